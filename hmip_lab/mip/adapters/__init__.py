"""Turns a solver's own model, or plain arrays, into a `Model`."""

from collections.abc import Mapping

from hmip_lab.errors import InputError
from hmip_lab.mip.adapters.arrays import from_arrays
from hmip_lab.mip.adapters.gurobi import from_gurobi
from hmip_lab.mip.adapters.highs import from_highs
from hmip_lab.mip.adapters.scip import from_scip
from hmip_lab.mip.model import Model

__all__ = ["to_model"]

_ADAPTERS = {  # by name, so that no solver's library is imported
    ("gurobipy", "Model"): from_gurobi,
    ("pyscipopt", "Model"): from_scip,
    ("highspy", "_Highs"): from_highs,
    ("highspy", "HighsModel"): from_highs,
    ("highspy", "HighsLp"): from_highs,
}


def to_model(source: object) -> Model:
    """A copy of `source`, in which no variable is upper yet."""
    if isinstance(source, Mapping):
        return from_arrays(source)
    for kind in type(source).__mro__:
        if adapter := _ADAPTERS.get((kind.__module__.partition(".")[0], kind.__name__)):
            return adapter(source)
    raise InputError(
        "A model is a gurobipy.Model, a pyscipopt.Model, a highspy.Highs or HighsLp, or a dict "
        f"of the arguments of scipy.optimize.milp, not {type(source).__name__}."
    )
