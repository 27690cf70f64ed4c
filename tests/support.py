"""What the tests share: the real configs, composed."""

from hydra import compose, initialize_config_dir
from omegaconf import OmegaConf

from hmip_lab.cli.train import CONF
from hmip_lab.problems.registry import create_problem

PROBLEMS = sorted(path.stem for path in (CONF / "problem").glob("*.yaml"))


def config_of(*overrides):
    """The config of `train.py scale=tiny OVERRIDES`, as plain containers."""
    if not any(override.startswith("scale=") for override in overrides):
        overrides = ("scale=tiny", *overrides)
    with initialize_config_dir(str(CONF), version_base="1.3"):
        return OmegaConf.to_container(compose("train", list(overrides)), resolve=True)


def problem_of(name, *overrides):
    return create_problem(config_of(f"problem={name}", *overrides)["problem"])
