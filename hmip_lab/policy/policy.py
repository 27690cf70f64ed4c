"""The policy that users load and call."""

import logging
import os
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from hmip_lab.arrays import Floats
from hmip_lab.errors import InputError
from hmip_lab.policy.archive import read_policy
from hmip_lab.policy.calibration import Calibration
from hmip_lab.policy.hierarchy import Hierarchy
from hmip_lab.problems.instance import Instance
from hmip_lab.store import is_run_id, run_artifact

log = logging.getLogger(__name__)

POLICY_FILE = "policy.hmip"
THETA_LIMIT = 1e9  # beyond it, sums in the kernels lose the digits that feasibility rests on


@dataclass(frozen=True, kw_only=True)
class Solution:
    """A feasible answer, in the problem's own sense: a maximisation has upper bounds."""

    x: Floats  # the upper variables, then the lower ones, in the order of the exported model
    y: Floats
    objective: float
    status: str  # "optimal" where the certain bound proves it, else "feasible"
    bound: float | None  # certain; None with bounds=False
    conformal_bound: float | None  # holds with probability 1 − α; None with bounds=False
    limited: bool  # a compiled search stopped at its limit; the answer and bound still hold
    seconds: float


class Policy:
    """A trained and calibrated solver for one problem. Get one from `Policy.load`."""

    def __init__(self, hierarchy: Hierarchy, calibration: Calibration) -> None:
        self._hierarchy = hierarchy
        self._calibration = calibration
        self._problem = hierarchy.problem
        # One solve now loads the compiled code, so that the caller's first is as fast as the rest.
        self.solve(self._problem.example_theta)

    @classmethod
    def load(cls, source: str | os.PathLike[str]) -> "Policy":
        """Load a policy file, or the policy of an MLflow run given by its id."""
        return cls(*read_source(source))

    @property
    def theta_size(self) -> int:
        return self._problem.theta_size

    @property
    def theta_names(self) -> list[str]:
        """What each entry of θ is called in a table."""
        return self._problem.theta_names

    def solve(self, theta: ArrayLike, *, bounds: bool = True) -> Solution:
        """Solve the instance of θ. With `bounds=False`, give the answer alone."""
        began = time.perf_counter()
        vector = checked_theta(theta, self.theta_size)
        return self._solve(self._problem.instance(vector), vector, bounds, began)

    def solve_file(self, path: str | os.PathLike[str], *, bounds: bool = True) -> Solution:
        """Solve a benchmark file of the family's format and the policy's dimensions."""
        instance = self._problem.read_like(Path(path))
        if not self._hierarchy.settings.shared:
            log.warning("%s has no θ for this policy's network, which gets θ = 0 instead.", path)
        return self._solve(instance, None, bounds, time.perf_counter())

    def _solve(
        self, instance: Instance, theta: Floats | None, bounds: bool, began: float
    ) -> Solution:
        shown_theta = np.zeros(self.theta_size) if theta is None else theta
        answer = self._hierarchy.answer(instance, shown_theta, bounds)
        sign = -1.0 if instance.maximize else 1.0
        bound = conformal = None
        if bounds:
            # A file is not drawn like the calibration instances, so it gets the certain bound.
            bound = conformal = sign * answer.bound
            if theta is not None:
                conformal = sign * self._calibration.bound(instance, theta, answer)
        return Solution(
            x=answer.values[: instance.upper_count],
            y=answer.values[instance.upper_count :],
            objective=sign * answer.objective,
            status=answer.status.value,
            bound=bound,
            conformal_bound=conformal,
            limited=bool(answer.limited),
            seconds=time.perf_counter() - began,
        )


def checked_theta(theta: ArrayLike, size: int) -> Floats:
    try:
        given = np.asarray(theta)
        if given.dtype.kind == "c":
            raise TypeError("it is complex")
        vector = np.array(given, dtype=np.float64, order="C")
    except (TypeError, ValueError) as error:
        raise InputError(f"θ must be a vector of {size} real numbers: {error}.") from None
    if vector.shape != (size,):
        found = f"{len(vector)} entries" if vector.ndim == 1 else f"shape {vector.shape}"
        raise InputError(f"θ has {found}, but this policy takes a vector of {size}.")
    if not np.abs(vector).max() <= THETA_LIMIT:
        index = int(np.argmin(np.abs(vector) <= THETA_LIMIT))
        raise InputError(
            f"θ[{index}] is {vector[index]}, but must be finite and within ±{THETA_LIMIT:g}."
        )
    return vector


def read_source(source: str | os.PathLike[str]) -> tuple[Hierarchy, Calibration]:
    """Read a policy file, a run's folder, or the policy of an MLflow run."""
    if is_run_id(source):
        with run_artifact(str(source), POLICY_FILE) as path:
            return read_policy(path)
    path = Path(source)
    return read_policy(path / POLICY_FILE if path.is_dir() else path)
