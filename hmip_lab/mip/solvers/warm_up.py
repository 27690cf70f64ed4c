"""Loads a solver before it is timed."""

from functools import cache

from hmip_lab.mip.builder import ModelBuilder
from hmip_lab.mip.solvers.driver import solve


@cache
def warm_up(solver: str) -> None:
    """Solve a trifle, so that loading the library is not charged to the first instance."""
    builder = ModelBuilder()
    builder.add(builder.rows("row", 1, upper=1), builder.variables("x", 2, cost=-1, integer=True))
    solve(builder.build(), solver)
