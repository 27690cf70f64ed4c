"""The benchmark's local search: move a random task to a random other vehicle."""

import numpy as np

from hmip_lab.arrays import Floats, Ints
from hmip_lab.problems.kernels import kernel
from hmip_lab.problems.scheduling.delays import Graph, propagate


@kernel
def relocate(graph: Graph, previous: Ints, draws: Floats) -> Ints:
    """Try a move for each row of two uniform draws, and keep it unless the cost rises."""
    count = len(previous)
    cost = propagate(graph, previous)[1]
    vehicle, fitting = np.empty(count, np.int64), np.empty(count + 1, np.int64)
    before, after = np.empty(count + 1, np.int64), np.empty(count + 1, np.int64)
    for move in range(len(draws)):
        task = int(draws[move, 0] * count)
        # A vehicle goes by its first task, and an empty one by `count`.
        for v in range(count + 1):
            before[v] = after[v] = count
        for v in range(count):
            vehicle[v] = v if previous[v] == count else vehicle[previous[v]]
            if v < task:
                before[vehicle[v]] = v
            elif v > task and after[vehicle[v]] == count:
                after[vehicle[v]] = v
        own, choices = vehicle[task], 0
        if after[own] < count and graph.arc_of[before[own], after[own]] < 0:
            continue
        for other in range(count + 1):
            if other == own or (other < count and vehicle[other] != other):
                continue
            leaves_in_time = after[other] == count or graph.arc_of[task, after[other]] >= 0
            if leaves_in_time and graph.arc_of[before[other], task] >= 0:
                fitting[choices] = other
                choices += 1
        other = fitting[int(draws[move, 1] * choices)]
        moved = previous.copy()
        moved[task] = before[other]
        if after[own] < count:
            moved[after[own]] = before[own]
        if after[other] < count:
            moved[after[other]] = task
        new_cost = propagate(graph, moved)[1]
        if new_cost <= cost:
            previous, cost = moved, new_cost
    return previous
