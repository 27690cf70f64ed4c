"""HiGHS, SCIP and Gurobi behind one function. A solver's library is imported at its first use."""

from hmip_lab.mip.solvers.choice import SOLVERS, require_usable, resolve
from hmip_lab.mip.solvers.driver import solve

__all__ = ["SOLVERS", "require_usable", "resolve", "solve"]
