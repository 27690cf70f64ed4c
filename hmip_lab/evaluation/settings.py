"""Which baselines to run."""

from typing import Literal

from pydantic import Field, NonNegativeInt, PositiveFloat, PositiveInt

from hmip_lab.settings import Settings

SolverName = Literal["auto", "highs", "scip", "gurobi"]


class BaselineSettings(Settings):
    solvers: list[SolverName]
    first_solutions: list[PositiveInt]
    time_multiples: list[PositiveInt]
    instances: NonNegativeInt
    gap: float = Field(ge=0, lt=1)
    time_limit: PositiveFloat
    cache: bool
