"""Decomposition that solves a lower knapsack only once an upper decision opens it."""

import math
import sys
import time
from typing import TYPE_CHECKING

import numpy as np

from hmip_lab.arrays import Floats, Ints
from hmip_lab.problems.instance import Answer
from hmip_lab.problems.knapsack.packing import pack
from hmip_lab.problems.knapsack.upper import OpenKnapsacks

if TYPE_CHECKING:
    from hmip_lab.problems.knapsack.instance import KnapsackInstance


class LowerKnapsacks:
    """The packings found so far, with their worth and a ceiling on each knapsack's."""

    def __init__(self, instance: "KnapsackInstance", ceiling: Floats) -> None:
        self.instance = instance
        self.ceiling = ceiling.copy()
        self.worth = np.zeros(len(ceiling))
        self.packings: dict[int, Floats] = {}
        self.limited = False

    def solve(
        self, wanted: Ints, widen: int = sys.maxsize, deadline: float = math.inf
    ) -> list[int]:
        """Solve those that are new, and name them. Past the deadline, pack without a search."""
        data = self.instance
        fresh = [j for j in wanted.tolist() if j not in self.packings]
        for j in fresh:
            nodes = data.node_limit if time.perf_counter() < deadline else 0
            packed = self.packings[j] = np.empty(data.profit.shape[1])
            knapsack = data.profit[j], data.weight[j], data.capacity[j]
            worth, ceiling = pack(*knapsack, widen, nodes, packed)
            self.worth[j], self.ceiling[j] = worth, ceiling
            self.limited |= ceiling > worth
        return fresh

    def answer(self, decision: Floats, bound: float = -math.inf) -> Answer:
        count, items = self.instance.profit.shape
        values = np.zeros(count * (1 + items))
        values[:count] = decision
        for j, packed in self.packings.items():
            if decision[j] > 0.5:
                values[count + j * items : count + (j + 1) * items] = packed
        objective = -float(self.worth @ decision)
        return Answer(values, objective, min(bound, objective), self.limited)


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
        fresh = knapsacks.solve(decision.nonzero()[0], effort - 1, deadline)
        if (total := float(knapsacks.worth @ decision)) >= most:
            best, most = decision, total
        if cost is None:
            bound = least
            if not fresh:
                break
        elif fresh:
            for j in fresh:
                cost[j] = -knapsacks.worth[j]
        else:
            cost = None
    return knapsacks.answer(best, bound)
