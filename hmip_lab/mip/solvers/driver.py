"""What a solve promises, whichever solver runs."""

import math
import time
from dataclasses import replace

import numpy as np

from hmip_lab.arrays import Floats
from hmip_lab.errors import InputError, SolveError
from hmip_lab.mip.model import Model
from hmip_lab.mip.result import Options, Result, Status
from hmip_lab.mip.solvers.backend import Backend, Outcome
from hmip_lab.mip.solvers.budget import Budget
from hmip_lab.mip.solvers.checked import checked_run
from hmip_lab.mip.solvers.choice import backend_for
from hmip_lab.mip.solvers.normal_form import normal_form, snapped

ROUNDING = 1e-9  # relative; objectives this close are one


def solve(model: Model, solver: str = "auto", options: Options | None = None) -> Result:
    """Solve on one thread, in silence. The values returned pass `model.violation`."""
    options = options or Options()
    _require_valid(options, model)
    backend = backend_for(model, solver)
    began = time.perf_counter()  # after the solver's import, which only a first call pays
    budget = Budget(options.time_limit)
    model.require_finite()
    normal, scale = normal_form(model)
    options = replace(options, start=_feasible_start(normal, options.start))
    if options.target > -math.inf:
        budget.target, options = scale * options.target, replace(options, progress=True)
    if options.start is not None:
        budget.note_incumbent(normal.objective(options.start))
    if not model.integer.any():  # SCIP alone would stop an LP at its first point
        options = replace(options, solution_limit=None)
    outcome = budget.spend_on(lambda: _decide(backend, normal, options, budget))

    objective = math.inf if outcome.values is None else model.objective(outcome.values)
    bound = min(outcome.bound / scale, objective)
    if outcome.status is Status.OPTIMAL and not model.integer.any():
        bound = objective
    seconds = time.perf_counter() - began
    incumbents = [(at, value / scale) for at, value in budget.incumbents]
    progress = _improving(incumbents, seconds, objective) if options.progress else ()
    return Result(outcome.status, outcome.values, objective, bound, seconds, progress)


def _improving(
    incumbents: list[tuple[float, float]], seconds: float, objective: float
) -> tuple[tuple[float, float], ...]:
    """Ends at the checked objective: a solver's own may be a little lower, or never be reported."""
    kept, best = [], math.inf
    for at, value in [*incumbents, (seconds, objective)]:
        checked = objective if value - objective <= ROUNDING * abs(value) else value
        if checked < best:
            kept.append((at, best := checked))
    return tuple(kept)


def _require_valid(options: Options, model: Model) -> None:
    if not 0 <= options.gap < math.inf:
        raise InputError(f"The gap must be finite and at least 0, not {options.gap}.")
    if math.isnan(options.time_limit):
        raise InputError("The time limit is not a number.")
    if options.solution_limit is not None and options.solution_limit < 1:
        raise InputError(f"The solution limit must be at least 1, not {options.solution_limit}.")
    if options.start is not None and np.shape(options.start) != model.cost.shape:
        raise InputError(
            f"The start has the shape {np.shape(options.start)}, "
            f"but the model has {model.cost.size} variables."
        )


def _feasible_start(model: Model, start: Floats | None) -> Floats | None:
    if start is None or replace(model, separate=None).violation(np.asarray(start, float)):
        return None
    point = snapped(model, start)
    return None if model.violation(point) else point


def _decide(backend: Backend, model: Model, options: Options, budget: Budget) -> Outcome:
    """Settle what the solver left open, and keep the start unless the solver beat it."""
    outcome, start = checked_run(backend, model, options, budget), options.start
    if outcome.status is Status.UNBOUNDED:
        return _unbounded_or_infeasible(backend, model, start, budget)
    if outcome.status is Status.INFEASIBLE:
        if start is not None:  # feasible by our tolerance, though not by the solver's
            return Outcome(Status.FEASIBLE, start)
        return Outcome(Status.INFEASIBLE, bound=math.inf)
    if start is not None and (
        outcome.values is None or model.objective(start) < model.objective(outcome.values)
    ):
        return replace(outcome, values=start)
    return outcome


def _unbounded_or_infeasible(
    backend: Backend, model: Model, start: Floats | None, budget: Budget
) -> Outcome:
    """Without an objective nothing is unbounded, so a second solve tells the two apart."""
    if start is None:
        aimless = replace(model, cost=np.zeros_like(model.cost))
        status = checked_run(backend, aimless, Options(), budget).status
        if status is Status.TIME_LIMIT:
            return Outcome(status)
        if status is not Status.OPTIMAL:
            return Outcome(Status.INFEASIBLE, bound=math.inf)
    if model.separate is not None:
        raise SolveError("The model is unbounded without its lazy rows. Bound its variables.")
    return Outcome(Status.UNBOUNDED, start)
