"""HiGHS, SCIP and Gurobi behind one function. A solver's library is imported at its first use."""

from hmip_lab.mip.solvers.choice import SOLVERS, resolve, usable_solver
from hmip_lab.mip.solvers.driver import solve

__all__ = ["SOLVERS", "resolve", "solve", "usable_solver"]
