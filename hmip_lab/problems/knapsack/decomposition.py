"""Decomposition that solves a lower knapsack only once an upper decision opens it."""

import math
import sys
import time
from typing import TYPE_CHECKING

import numpy as np

from hmip_lab.arrays import Bools, Floats, Ints
from hmip_lab.problems.instance import Answer
from hmip_lab.problems.kernels import kernel
from hmip_lab.problems.knapsack.packing import pack
from hmip_lab.problems.knapsack.upper import OpenKnapsacks

if TYPE_CHECKING:
    from hmip_lab.problems.knapsack.instance import KnapsackInstance


class LowerKnapsacks:
    """The packings found so far, with their worth and a ceiling on each knapsack's."""

    def __init__(self, instance: "KnapsackInstance", ceiling: Floats) -> None:
        count, items = instance.profit.shape
        self.instance = instance
        self.ceiling = ceiling.copy()
        self.worth, self.solved = np.zeros(count), np.zeros(count, bool)
        self.values = np.zeros(count * (1 + items))  # of the whole model
        self.limited = False

    def solve(self, decision: Floats, widen: int = sys.maxsize, deadline: float = math.inf) -> Ints:
        """Solve the open ones that are new, and name them. Past the deadline, do not search."""
        data, fresh = self.instance, _newly_open(decision, self.solved)
        for group in [fresh] if deadline == math.inf else fresh[:, None]:
            nodes = data.node_limit if time.perf_counter() < deadline else 0
            self.limited |= _pack_each(
                data.profit,
                data.weight,
                data.capacity,
                group,
                widen,
                nodes,
                self.worth,
                self.ceiling,
                self.values,
            )
        return fresh

    def answer(self, decision: Floats, bound: float = -math.inf) -> Answer:
        """The answer at this decision. It takes over `values`, so it comes last."""
        objective = -_keep_open(decision, self.solved, self.worth, self.values)
        return Answer(self.values, objective, min(bound, objective), self.limited)


def decompose(
    instance: "KnapsackInstance",
    guess: Floats | None,
    ceiling: Floats,
    effort: int,
    deadline: float = math.inf,
) -> Answer:
    """The best of up to `effort` upper decisions, starting from a guess at each knapsack's worth.

    Each round puts the true worth of the knapsacks that it opens in place of their guesses. When
    it opens no new one, the ceilings replace the guesses; when it again opens none, it is optimal.
    Effort also widens the search of a knapsack with several rows, an item at a time.
    """
    knapsacks = LowerKnapsacks(instance, ceiling)
    upper = OpenKnapsacks(instance.upper_row, -ceiling)
    cost = None if guess is None else -guess
    best, most, bound = np.zeros(len(ceiling)), 0.0, -math.inf
    for _ in range(effort):
        decision, least, limited = upper.solve(-knapsacks.ceiling if cost is None else cost)
        knapsacks.limited |= limited
        fresh = knapsacks.solve(decision, effort - 1, deadline)
        if (total := float(knapsacks.worth @ decision)) >= most:
            best, most = decision, total
        if cost is None:
            bound = least
            if not len(fresh):
                break
        elif len(fresh):
            cost[fresh] = -knapsacks.worth[fresh]
        else:
            cost = None
    return knapsacks.answer(best, bound)


@kernel
def _newly_open(decision: Floats, solved: Bools) -> Ints:
    """The open knapsacks that are not marked as solved. Marks them."""
    fresh, count = np.empty(len(solved), np.int64), 0
    for j in range(len(solved)):
        if decision[j] > 0.5 and not solved[j]:
            fresh[count], solved[j], count = j, True, count + 1
    return fresh[:count]


@kernel
def _pack_each(
    profit: Floats,
    weight: Floats,
    capacity: Floats,
    wanted: Ints,
    widen: int,
    node_limit: int,
    worth: Floats,
    ceiling: Floats,
    values: Floats,
) -> bool:
    """Write each knapsack's worth, ceiling and packing, and say if one is unproven."""
    count, items = profit.shape
    limited = False
    for j in wanted:
        packed = values[count + j * items : count + (j + 1) * items]
        worth[j], ceiling[j] = pack(profit[j], weight[j], capacity[j], widen, node_limit, packed)
        limited |= ceiling[j] > worth[j]
    return limited


@kernel
def _keep_open(decision: Floats, solved: Bools, worth: Floats, values: Floats) -> float:
    """Write the decision to `values`, empty the knapsacks that it closes, and return its worth."""
    count, total = len(solved), 0.0
    items = len(values) // count - 1
    for j in range(count):
        values[j], total = decision[j], total + decision[j] * worth[j]
        if solved[j] and decision[j] < 0.5:
            for k in range(items):
                values[count + j * items + k] = 0.0
    return total
