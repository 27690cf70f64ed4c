"""The upper problem: one knapsack whose items are the lower ones."""

from typing import NamedTuple

import numpy as np

from hmip_lab.arrays import Floats, Ints
from hmip_lab.mip.builder import ModelBuilder
from hmip_lab.mip.model import Model
from hmip_lab.problems.knapsack.packing import NODE_LIMIT, pack
from hmip_lab.problems.upper import UpperProblem, UpperSolution


class UpperRow(NamedTuple):
    """a₀ᵀx ≤ b₀."""

    weight: Floats
    capacity: float

    def add_to(self, builder: ModelBuilder, opened: Ints) -> None:
        builder.add(builder.rows("upper", (), upper=self.capacity), opened, self.weight)


class OpenKnapsacks(UpperProblem):
    """`unit` is the change in ĉ that an output of 1 makes."""

    def __init__(self, row: UpperRow, cost: Floats, unit: Floats | float = 1.0) -> None:
        self.row = row
        self.cost = cost
        self.unit = unit

    def model(self, cost: Floats) -> Model:
        builder = ModelBuilder()
        self.row.add_to(builder, builder.variables("open", len(cost), cost=cost, integer=True))
        return builder.build()

    def solve(self, cost: Floats) -> UpperSolution:
        decision, capacity = np.empty(len(cost)), np.array([self.row.capacity])
        profit = np.negative(cost, dtype=float)
        worth, ceiling = pack(profit, self.row.weight[None], capacity, 0, NODE_LIMIT, decision)
        return UpperSolution(decision, -ceiling, limited=ceiling > worth)

    def gradient(self, decision: Floats) -> Floats:
        return self.unit * decision
