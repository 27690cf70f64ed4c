"""What the Gurobi licence on this machine allows."""

from functools import cache

import gurobipy
import numpy as np
from gurobipy import GRB

from hmip_lab.errors import InputError
from hmip_lab.mip.model import Model

SIZE_LIMIT = 2000  # variables or rows, under the licence inside the pip package
ADVICE = "Use solver=highs, which needs no licence."


def environment() -> gurobipy.Env:
    """A silent environment: the banner is printed unless the flag is set from the start."""
    try:
        return gurobipy.Env(params={"OutputFlag": 0, "Threads": 1})
    except gurobipy.GurobiError as error:
        raise InputError(f"Gurobi has no usable licence ({error}). {ADVICE}") from error


def is_full() -> bool:
    return _probe() is True


def require_covers(model: Model) -> None:
    full = _probe()
    if isinstance(full, str):
        raise InputError(full)
    lower, upper = model.rows.lower, model.rows.upper
    sides = np.isfinite(lower).sum() + (np.isfinite(upper) & (lower != upper)).sum()
    if not full and max(len(model.cost), sides) > SIZE_LIMIT:
        raise InputError(
            f"The model has {len(model.cost):,} variables and {sides:,} constraints, but this "
            f"Gurobi licence allows {SIZE_LIMIT:,} of each. {ADVICE}"
        )


@cache
def _probe() -> bool | str:
    """Whether a model just above the limit is taken, or else why Gurobi does not run at all."""
    try:
        with environment() as env, gurobipy.Model(env=env) as probe:
            probe.addMVar(SIZE_LIMIT + 1)
            probe.optimize()
    except InputError as error:
        return str(error)
    except gurobipy.GurobiError as error:
        if error.errno == GRB.Error.SIZE_LIMIT_EXCEEDED:
            return False
        return f"Gurobi does not run ({error}). {ADVICE}"
    return True
