"""`hmip-lab train` and `python train.py`: the Hydra program."""

import os
from pathlib import Path
from typing import Any, cast

import hydra
from hydra.errors import HydraException, OverrideParseException
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException
from yaml import YAMLError

from hmip_lab.cli.exits import clean_exit
from hmip_lab.cli.sweeps import Job, sparing_the_sweep
from hmip_lab.errors import InputError

SCALES = ("tiny", "default", "paper")
_PACKAGE = Path(__file__).resolve().parents[1]
# A wheel holds conf/ inside the package; a checkout has it beside.
CONF = _PACKAGE / "conf" if (_PACKAGE / "conf").is_dir() else _PACKAGE.parent / "conf"


def _by_scale(*values: Any, _root_: DictConfig) -> Any:
    return dict(zip(SCALES, values, strict=True))[_root_.scale.name]


OmegaConf.register_new_resolver("by_scale", _by_scale, replace=True)
OmegaConf.register_new_resolver(
    "expanduser", lambda path: str(Path(str(path)).expanduser()), replace=True
)


def main() -> None:
    os.environ["HYDRA_FULL_ERROR"] = "1"  # Hydra then raises its errors and leaves them to us
    with clean_exit():
        try:
            hydra.main(str(CONF), "train", version_base="1.3")(train)()
        except OverrideParseException as error:
            raise InputError(f"Cannot read the override {error.override}: {error}") from None
        except (HydraException, OmegaConfBaseException, YAMLError) as error:
            raise InputError(_without_hydra_advice(str(error))) from None


def train(config: DictConfig) -> float:
    """One run. A sweeper minimises what it returns: the evaluation regret."""
    job = Job.current()
    if job.sweep is None:
        return _check_and_run(config, job)
    return sparing_the_sweep(lambda: _check_and_run(config, job), job)


def _check_and_run(config: DictConfig, job: Job) -> float:
    from hmip_lab.cli.config import Plan
    from hmip_lab.cli.precompile import compiling

    values = OmegaConf.to_container(config, resolve=True, throw_on_missing=True)
    plan = Plan.check(cast(dict[str, Any], values))
    with compiling(plan.untrained) as finish_compiling:
        from hmip_lab.cli.run import run  # torch and MLflow take seconds, so the check comes first

        return run(plan, job, finish_compiling)


def _without_hydra_advice(message: str) -> str:
    """Drop the search path, and the advice to add a mistyped key with `+`."""
    message, advice, _ = message.partition("\nTo append to your config")
    if advice:
        return f"{message.rstrip('.')}: there is no such key. `--help` lists them."
    return message.partition("Config search path")[0].partition("\n    full_key")[0].strip()
