"""Trains a policy in this process, without a run's baselines, report and MLflow."""

import time
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from hmip_lab import Policy
from hmip_lab.cli.config import Plan
from hmip_lab.cli.label import labelled_splits
from hmip_lab.cli.precompile import compiling
from hmip_lab.data.splits import Split
from hmip_lab.policy.archive import read_policy, write_policy
from hmip_lab.policy.hierarchy import Hierarchy


@dataclass(frozen=True)
class Trained:
    """A saved policy. `cost` has the seconds of one core that labelling and training took."""

    plan: Plan
    path: Path
    cost: dict[str, float]

    @property
    def key(self) -> str:
        """Stands for this policy in a record's settings."""
        return self.path.stem

    @cached_property
    def policy(self) -> Policy:
        return Policy.load(self.path)

    @cached_property
    def hierarchy(self) -> Hierarchy:
        return read_policy(self.path)[0]

    @cached_property
    def splits(self) -> dict[str, Split]:
        return labelled_splits(self.plan)


def train(plan: Plan, path: Path) -> dict[str, float]:
    """Save the plan's policy, and return its cost. A cached label costs what it once took."""
    from hmip_lab.training.fit import fit

    with compiling(plan.untrained) as finish_compiling:
        finish_compiling()
    splits = labelled_splits(plan)
    began = time.process_time()
    fitted = fit(plan.untrained, plan.loss, splits, plan.config, lambda *_: None)
    seconds = time.process_time() - began
    write_policy(path, fitted.hierarchy, fitted.calibration)
    labels = [label for name in ("train", "eval", "calibration") for label in splits[name].labels]
    return {
        "labels": len(labels),
        "labelling": sum(label.seconds for label in labels),
        "training": seconds,
    }
