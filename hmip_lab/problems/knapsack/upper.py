"""The upper problem: one knapsack whose items are the lower ones."""

from typing import NamedTuple

import numpy as np

from hmip_lab.arrays import Floats, Ints
from hmip_lab.mip.builder import ModelBuilder
from hmip_lab.mip.model import Model
from hmip_lab.problems.batched import BatchedUpperProblem
from hmip_lab.problems.kernels import kernel
from hmip_lab.problems.knapsack.packing import NODE_LIMIT, pack
from hmip_lab.problems.upper import UpperSolution


class UpperRow(NamedTuple):
    """a₀ᵀx ≤ b₀."""

    weight: Floats
    capacity: float

    def add_to(self, builder: ModelBuilder, opened: Ints) -> None:
        builder.add(builder.rows("upper", (), upper=self.capacity), opened, self.weight)


class OpenKnapsacks(BatchedUpperProblem):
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
        costs = np.ascontiguousarray(cost, float)[None]
        decisions, bound, limited = _open_each(costs, *self.row, NODE_LIMIT)
        return UpperSolution(decisions[0], bound, limited)

    def solve_each(self, costs: Floats) -> Floats:
        return _open_each(costs, *self.row, NODE_LIMIT)[0]

    def gradient(self, decision: Floats) -> Floats:
        return self.unit * decision


@kernel
def _open_each(
    costs: Floats, weight: Floats, capacity: float, node_limit: int
) -> tuple[Floats, float, bool]:
    """A decision for each row of costs, a bound on their total cost, and whether it is below it."""
    count, size = costs.shape
    decisions, profit, room = np.empty((count, size)), np.empty(size), np.empty(1)
    room[0], bound, limited = capacity, 0.0, False
    for row in range(count):
        for j in range(size):
            profit[j] = -costs[row, j]
        worth, ceiling = pack(
            profit, weight.reshape(1, size), room, size, node_limit, decisions[row]
        )
        bound, limited = bound - ceiling, limited or ceiling > worth
    return decisions, bound, limited
