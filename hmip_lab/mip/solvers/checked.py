"""A solver's run, with a point that passes the model's own check.

A solver takes 1e-7 for a whole number, and a large coefficient turns that into a broken row once
it is rounded. Tight tolerances would slow every solve, so they are the last resort.
"""

import math
from dataclasses import replace

import numpy as np

from hmip_lab.arrays import Floats
from hmip_lab.errors import SolveError
from hmip_lab.mip.model import FEASIBILITY_TOLERANCE, Model
from hmip_lab.mip.result import Options, Status
from hmip_lab.mip.solvers.backend import Backend, Outcome
from hmip_lab.mip.solvers.budget import Budget
from hmip_lab.mip.solvers.normal_form import snapped

REPAIR_SECONDS = 1.0  # granted beyond the time limit, rather than lose the incumbent


def checked_run(backend: Backend, model: Model, options: Options, budget: Budget) -> Outcome:
    if (model.col_lower > model.col_upper).any() or (model.rows.lower > model.rows.upper).any():
        return Outcome(Status.INFEASIBLE)
    if not len(model.cost):
        nothing = np.empty(0)
        status = Status.INFEASIBLE if model.violation(nothing) else Status.OPTIMAL
        return Outcome(status, nothing, model.offset)
    best, bound = None, -math.inf
    for tight in (False, True):
        if not budget.seconds_left():
            return Outcome(Status.TIME_LIMIT, best, bound)
        outcome = backend.run(model, options, budget, tight)
        if outcome.status in (Status.INFEASIBLE, Status.UNBOUNDED):
            return outcome if best is None else Outcome(Status.FEASIBLE, best, bound)
        bound = max(bound, outcome.bound)
        if outcome.values is None:
            return Outcome(outcome.status, best, bound)
        point = snapped(model, outcome.values)
        fault = model.violation(point)
        repaired = point if fault is None else _repaired(backend, model, point, budget)
        best = min(
            (p for p in (repaired, best) if p is not None), key=model.objective, default=None
        )
        if best is None:
            if outcome.status is Status.TIME_LIMIT:
                return Outcome(outcome.status, None, bound)
            continue
        objective = model.objective(best)
        closed = objective - bound <= max(options.gap, FEASIBILITY_TOLERANCE) * abs(objective)
        if fault is None or closed or outcome.status is not Status.OPTIMAL:
            return Outcome(outcome.status, best, bound)
    if best is None:
        raise SolveError(
            f"The solver's answer breaks the model: {fault}. Look for very large coefficients."
        )
    return Outcome(Status.FEASIBLE, best, bound)


def _repaired(backend: Backend, model: Model, point: Floats, budget: Budget) -> Floats | None:
    """The best point with the same integers, if there is one."""
    fixed = replace(
        model,
        col_lower=np.where(model.integer, point, model.col_lower),
        col_upper=np.where(model.integer, point, model.col_upper),
    )
    budget.ensure(REPAIR_SECONDS)
    values = backend.run(fixed, Options(), budget, tight=True).values
    if values is None or model.violation(values := snapped(fixed, values)):
        return None
    return values
