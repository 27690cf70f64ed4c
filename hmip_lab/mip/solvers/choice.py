"""Which solver runs, and whether it can."""

from importlib import import_module
from typing import cast

from hmip_lab.errors import InputError
from hmip_lab.mip.model import Model
from hmip_lab.mip.solvers.backend import Backend

SOLVERS = ("highs", "scip", "gurobi")


def resolve(solver: str, lazy: bool = False) -> str:
    """`auto` is Gurobi where a full licence exists, else HiGHS, or SCIP for lazy rows."""
    if solver in SOLVERS:
        return solver
    if solver != "auto":
        raise InputError(f"Unknown solver {solver!r}. Choose from: auto, {', '.join(SOLVERS)}.")
    from hmip_lab.mip.solvers import gurobi_licence

    if gurobi_licence.is_full():
        return "gurobi"
    return "scip" if lazy else "highs"


def require_usable(model: Model, solver: str) -> None:
    """Raise InputError if this solver cannot take this model."""
    if resolve(solver) == "gurobi":
        from hmip_lab.mip.solvers import gurobi_licence

        gurobi_licence.require_covers(model)


def backend_for(model: Model, solver: str) -> Backend:
    name = resolve(solver, lazy=model.separate is not None)
    require_usable(model, name)
    return cast(Backend, import_module(f"{__package__}.{name}"))
