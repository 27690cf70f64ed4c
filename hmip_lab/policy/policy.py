"""The policy that users load and call."""

import logging
import os
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from numbers import Integral
from pathlib import Path
from typing import Any, NamedTuple

from numpy.typing import ArrayLike

from hmip_lab.arrays import Floats
from hmip_lab.errors import InputError, SolveError
from hmip_lab.kernels.interrupts import plain_interrupts
from hmip_lab.method.instance import Instance
from hmip_lab.mip.naming import without_helpers
from hmip_lab.policy.archive import read_policy
from hmip_lab.policy.batches import solve_in_order
from hmip_lab.policy.calibration import Calibration
from hmip_lab.policy.solution import ExtraRow, Request, Solution, failed
from hmip_lab.policy.solving import Solving, calibrated_quantile
from hmip_lab.policy.uncalibrated import UncalibratedPolicy
from hmip_lab.store import is_model_uri, is_run_id, model_artifact, run_artifact
from hmip_lab.thetas import checked_theta, in_order, theta_rows

log = logging.getLogger(__name__)

POLICY_FILE = "policy.hmip"


class RunOrigin(NamedTuple):
    """The run that a policy was loaded from, which has its instances."""

    run: str  # a folder, or an MLflow id
    written: int = 0  # when the policy in that folder was

    @classmethod
    def of(cls, source: str | os.PathLike[str]) -> "RunOrigin | None":
        if is_run_id(source):
            return cls(str(source))
        file = policy_file(source).absolute()
        is_of_run = file.name == POLICY_FILE and file.is_file()
        return cls(str(file.parent), file.stat().st_mtime_ns) if is_of_run else None


class Policy:
    """A trained and calibrated solver for one problem. Get one from `Policy.load`.

    Several threads may call it at once.
    """

    def __init__(self, uncalibrated: UncalibratedPolicy, calibration: Calibration | None) -> None:
        self._uncalibrated = uncalibrated
        self._calibration = calibration
        self._problem = uncalibrated.problem
        self._theta_names = tuple(self._problem.theta_names)
        self._origin: RunOrigin | None = None
        self._warm_up()

    def _warm_up(self) -> None:
        """Load the compiled code now, so that the caller's first solve is as fast as the rest."""
        problem, theta = self._problem, self._problem.example_theta

        def solve(time_limit: float | None) -> None:
            request = Request(time_limit=time_limit)
            self._solve(problem.instance(theta), theta, request, time.perf_counter())

        _ = self._uncalibrated.parts
        problem.warm_up(solve, is_frozen=self._uncalibrated.frozen is not None)

    @classmethod
    def load(cls, source: str | os.PathLike[str], *, problem: object = None) -> "Policy":
        """Load a policy file, a run's folder, an MLflow run by its id, or a `models:/` URI.

        The file holds no code, so a model function that was not converted needs its `problem`.
        """
        policy = cls(*read_source(source, problem))
        policy._origin = RunOrigin.of(source)
        return policy

    def untrained(self) -> "Policy":
        """The same search, with nothing taken from any past instance.

        So it has no conformal bound, and does not look for drift.
        """
        return self if self._calibration is None else self._untrained

    @cached_property
    def _untrained(self) -> "Policy":
        return Policy(self._uncalibrated.untrained(), None)

    @property
    def effort(self) -> int:
        """The effort that `solve` spends by default, and that the conformal bound holds for."""
        return self._uncalibrated.settings.effort

    @property
    def theta_size(self) -> int:
        return self._problem.theta_size

    @property
    def theta_names(self) -> list[str]:
        """What each entry of θ is called in a table."""
        return list(self._theta_names)

    def variable_names(self, theta: ArrayLike | None = None) -> list[str]:
        """The names of a solution's x, then of its y. Only routing's depend on θ."""
        problem = self._problem
        vector = problem.example_theta
        if theta is not None:
            vector = checked_theta(self._in_order(theta), self.theta_size)
        return without_helpers(problem.instance(vector).model().names)

    @plain_interrupts()
    def predicted_costs(self, theta: ArrayLike | Mapping[str, Any]) -> Floats:
        """ĉ(θ): the costs that the upper problem minimises, one for each binary upper decision."""
        policy = self._uncalibrated
        decoder = policy.decoder(checked_theta(self._in_order(theta), self.theta_size))
        return decoder.upper(policy.prediction(decoder)).cost.copy()

    def solve(
        self,
        theta: ArrayLike | Mapping[str, Any],
        *,
        bounds: bool = True,
        alpha: float | None = None,
        max_gap: float | None = None,
        time_limit: float | None = None,
        stop_on: str = "certain",
        solver: str = "auto",
        effort: int | None = None,
        deadline: float | None = None,
        fix: Mapping[str, float] | None = None,
        constraints: Sequence[ExtraRow] | None = None,
        start: Solution | Mapping[str, float] | None = None,
    ) -> Solution:
        """Solve the instance of θ.

        bounds: False gives the answer alone, and does not look for drift.
        alpha: the conformal bound's error rate, in place of the one chosen in training.
        max_gap: raise the effort, then call the exact `solver`, until the bound is within this
            fraction of the objective.
        time_limit: seconds after which that ends. Without `max_gap`, it aims at a proof.
        stop_on: "conformal" lets the conformal bound meet `max_gap` too.
        effort: the search's budget. At any other than `policy.effort` there is no conformal bound.
        deadline: seconds within which the best answer so far is returned, or "no_solution".
        fix: values for some variables, by their names in `Solution.values`.
        constraints: extra rows, each ({name: coefficient}, low, high).
        start: a solution, or some values. The answer is never worse than a feasible one.
        """
        request = Request(
            bounds,
            alpha,
            max_gap,
            time_limit,
            stop_on,
            solver,
            effort,
            deadline,
            fix,
            constraints,
            start,
        )
        return self._solve_theta(self._in_order(theta), request)[1]

    def solve_file(self, path: str | os.PathLike[str], **options: Any) -> Solution:
        """Solve an instance file of the policy's format and dimensions, with `solve`'s options."""
        return self._solve_file(Path(path), Request(**options))[1]

    def solve_many(
        self, thetas: Iterable[Any], *, jobs: int = 1, **options: Any
    ) -> Iterator[Solution]:
        """A solution for each θ, in order and as it is ready, with `solve`'s options.

        A θ that cannot be solved is logged, and gets the status "error". `jobs` counts threads.
        """
        calibrated_quantile(
            self._uncalibrated, self._calibration, Request(**options)
        )  # bad options fail at once
        if not isinstance(jobs, Integral) or jobs < 1:
            raise InputError(f"jobs must be a whole number of 1 or more, not {jobs!r}.")

        def attempt(numbered: tuple[int, Floats | InputError]) -> Solution:
            row, theta = numbered
            try:
                if isinstance(theta, InputError):
                    raise theta
                return self.solve(theta, **options)
            except (InputError, SolveError) as error:
                log.warning("Row %d has no answer: %s", row, error)
                return failed(error)

        if (inputs := self._problem.inputs) is not None:
            rows = inputs.rows(thetas)
        else:
            rows = theta_rows(thetas, self._theta_names, self._problem.sample_names)
        return solve_in_order(attempt, enumerate(rows), jobs)

    def _in_order(self, theta: object) -> Any:
        if (inputs := self._problem.inputs) is not None:
            return inputs.vector(theta)
        return in_order(theta, self._theta_names, self._problem.sample_names)

    @plain_interrupts()
    def _solve_theta(self, given: ArrayLike, request: Request) -> tuple[Instance, Solution]:
        began, problem = time.perf_counter(), self._problem
        theta = checked_theta(given, problem.theta_size)
        instance = problem.instance(theta)
        return instance, self._solve(instance, theta, request, began)

    @plain_interrupts()
    def _solve_file(self, path: Path, request: Request) -> tuple[Instance, Solution]:
        """The solution's seconds leave out the reading."""
        instance = self._problem.read_like(path)
        theta = self._problem.theta_of(instance)
        reads_theta = self._calibration is not None and not self._uncalibrated.settings.shared
        if theta is None and reads_theta:
            log.warning("%s has no θ, so this policy's network knows nothing of it.", path)
        return instance, self._solve(instance, theta, request, time.perf_counter())

    def _solve(
        self, instance: Instance, theta: Floats | None, request: Request, began: float
    ) -> Solution:
        """`theta` is None for a file that no θ gives."""
        return Solving(self._uncalibrated, self._calibration, instance, theta, request, began).run()


def solve_with_instance(
    policy: Policy, given: Floats | Path, request: Request
) -> tuple[Instance, Solution]:
    """Solve a θ or a file, for a caller that also writes the instance's variables."""
    if isinstance(given, Path):
        return policy._solve_file(given, request)
    return policy._solve_theta(given, request)


def read_source(
    source: str | os.PathLike[str], definition: object = None
) -> tuple[UncalibratedPolicy, Calibration]:
    """Read a policy file, a run's folder, or the policy of an MLflow run or model."""
    if is_model_uri(source):
        with model_artifact(str(source), f"data/{POLICY_FILE}") as path:
            return read_policy(path, definition)
    if is_run_id(source):
        with run_artifact(str(source), POLICY_FILE) as path:
            return read_policy(path, definition)
    return read_policy(policy_file(source), definition)


def policy_file(source: str | os.PathLike[str]) -> Path:
    """The file itself, or the one in a run's folder."""
    path = Path(os.path.expanduser(source))  # noqa: PTH111, as Path's raises on `~draft`
    return path / POLICY_FILE if path.is_dir() else path
