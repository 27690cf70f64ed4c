"""`hmip_lab.load_split`: the instances of a finished run."""

import os

from hmip_lab.data.instances import SPLITS_FILE, Instances, read_split
from hmip_lab.data.splits import SPLITS
from hmip_lab.errors import InputError
from hmip_lab.policy.policy import POLICY_FILE, Policy, RunOrigin, policy_file, read_source
from hmip_lab.policy.uncalibrated import UncalibratedPolicy
from hmip_lab.store import is_run_id, run_artifact

Run = Policy | str | os.PathLike[str]


def load_split(run: Run, split: str = "test") -> Instances:
    """The instances of a run's split: "train", "eval", "calibration" or "test".

    `run` is what `hmip_lab.train` returned, a run's folder, or an MLflow run's id.
    """
    if split not in SPLITS:
        raise InputError(f"Unknown split {split!r}. The splits: {', '.join(SPLITS)}.")
    source = _run_of(run) if isinstance(run, Policy) else run
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"A run is a Policy, a folder or an MLflow run's id, not {run!r}.")
    if is_run_id(source):
        with run_artifact(str(source), SPLITS_FILE) as path:
            return read_split(path, split)
    if (file := policy_file(source)).name == POLICY_FILE:
        if (splits := file.with_name(SPLITS_FILE)).is_file():
            return read_split(splits, split)
        if file.is_file():
            raise InputError(
                f"{file.parent} has no {SPLITS_FILE}. If an earlier release made this run, repeat "
                "its command, which finds the labels in the cache."
            )
    raise InputError(f"{source} is neither a finished run's folder nor an MLflow run's id.")


def policy_of(run: Run, definition: object) -> UncalibratedPolicy:
    return run._uncalibrated if isinstance(run, Policy) else read_source(run, definition)[0]


def _run_of(policy: Policy) -> str:
    if (origin := policy._origin) is None:
        raise InputError(
            "This policy was not loaded from a run, and its file does not hold the run's "
            "instances. Give the run's folder or its MLflow id."
        )
    if RunOrigin.of(origin.run) != origin:
        raise InputError(
            f"The policy in {origin.run} has changed or gone since this one was loaded, so the "
            "instances there may be another run's. Give the run's folder or its MLflow id."
        )
    return origin.run
