"""Lazy rows: inside a solver's callback, or by solving again."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from hmip_lab.arrays import Floats
from hmip_lab.errors import SolveError
from hmip_lab.mip.model import FEASIBILITY_TOLERANCE, Model, Rows
from hmip_lab.mip.result import Options, Status
from hmip_lab.mip.solvers.backend import Outcome
from hmip_lab.mip.solvers.budget import Budget
from hmip_lab.mip.solvers.normal_form import snapped, without_duplicates

# One solve without lazy rows: its outcome, and the incumbents on the way there.
Round = Callable[[Model, Options], tuple[Outcome, Sequence[Floats]]]


def broken_rows(model: Model, values: Floats) -> Rows | None:
    """The lazy rows that a solver's point breaks."""
    point = snapped(model, values)
    rows = model.separate(point) if model.separate is not None else None
    if rows is None:
        return None
    activity = rows.matrix @ point
    excess = np.maximum(rows.lower - activity, activity - rows.upper)
    if np.isnan(excess).any() or not np.isfinite(activity).all():
        raise SolveError("The model's `separate` returned a row that is not finite.")
    if not (excess > FEASIBILITY_TOLERANCE).any():  # the same point would come back for ever
        raise SolveError("The model's `separate` returned rows that the point does not break.")
    return without_duplicates(rows)


class CallbackGuard:
    """Carries an exception out of a callback, where Gurobi and SCIP would swallow it."""

    def __init__(self, budget: Budget) -> None:
        self._budget = budget
        self._error: BaseException | None = None

    @contextmanager
    def catching(self) -> Iterator[None]:
        try:
            yield
        except BaseException as error:
            self._error = self._error or error
            self._budget.cancel()

    def reraise(self) -> None:
        if self._error is not None:
            raise self._error


def solve_in_rounds(solve_round: Round, model: Model, options: Options, budget: Budget) -> Outcome:
    """Solve, add the lazy rows that the incumbents break, and solve again."""
    relaxation = replace(model, separate=None)
    best, bound = options.start, -math.inf
    wanted = options.solution_limit
    found = int(best is not None)
    if found == wanted:
        return Outcome(Status.SOLUTION_LIMIT, best)
    limit = None if wanted is None else 1
    while budget.seconds_left():
        if limit is not None:  # most incumbents break lazy rows, so rounds must grow longer
            limit = min(2 * limit, 2**30)
        outcome, earlier = solve_round(
            relaxation, replace(options, start=best, solution_limit=limit)
        )
        if outcome.status in (Status.INFEASIBLE, Status.UNBOUNDED):
            return outcome
        bound = max(bound, outcome.bound)
        if outcome.values is None:
            break
        for values in [*(p for p in earlier if (p != outcome.values).any()), outcome.values]:
            rows = broken_rows(model, values)
            point = snapped(model, values)
            if rows is not None:
                relaxation = replace(relaxation, rows=relaxation.rows.stacked(rows))
            elif best is None or model.objective(point) < model.objective(best):
                best, found = point, found + 1
                if found == wanted:
                    return Outcome(Status.SOLUTION_LIMIT, best, bound)
        if best is not None:
            objective = model.objective(best)
            proven = rows is None and outcome.status is Status.OPTIMAL
            if proven or objective - bound <= options.gap * abs(objective):
                return Outcome(Status.OPTIMAL, best, bound)
        if outcome.status is Status.TIME_LIMIT:
            break
    return Outcome(Status.TIME_LIMIT, best, bound)
