"""A packing and a bound from prices on the nodes, at which each vehicle fills its own knapsack.

The relaxation is that of Martello and Toth (Knapsack Problems, 1990) for the multiple knapsack.
"""

import math

import numpy as np

from hmip_lab.arrays import Bools, Floats, Ints
from hmip_lab.families.routing.plan import Task
from hmip_lab.kernels import kernel

STEPS = 20
TOLERANCE = 1e-4  # of a knapsack; with rewards equal to loads, an exact search prunes nothing
NODE_LIMIT = 1_000_000  # of one knapsack


def pack_by_prices(task: Task) -> tuple[Bools, float]:
    """Vehicles × nodes of the best packing met in subgradient steps, and the least bound."""
    prices, order = np.zeros(len(task.reward)), np.argsort(task.capacity)
    best, most, least = np.zeros_like(task.allowed), 0.0, math.inf
    for _ in range(STEPS):
        profit, given = task.reward - prices, np.zeros_like(task.allowed)
        bound, excess = prices.sum(), np.full(len(prices), -1.0)
        free = np.ones(len(prices), bool)
        for v in order:
            nodes, worth = _fill(profit, task.load, task.allowed[v], task.capacity[v])
            bound += worth
            excess[nodes] += 1
            if not free[nodes].all():
                nodes, _ = _fill(profit, task.load, task.allowed[v] & free, task.capacity[v])
            given[v, nodes], free[nodes] = True, False
        for v in order:  # the nodes that nobody took have no price
            offered = task.allowed[v] & (free | given[v])
            nodes, _ = _fill(task.reward, task.load, offered, task.capacity[v])
            if task.reward[nodes].sum() > task.reward @ given[v]:
                free[given[v]], given[v] = True, False
                given[v, nodes], free[nodes] = True, False
        if (reward := float(task.reward @ ~free)) > most:
            best, most = given, reward
        least = min(least, bound)
        excess[(prices == 0) & (excess < 0)] = 0
        if bound == math.inf or least <= most * (1 + 2 * TOLERANCE) or not excess.any():
            break
        prices = np.maximum(prices + (bound - most) / (excess @ excess) * excess, 0.0)
    return best, float(least)


def _fill(profit: Floats, load: Floats, offered: Bools, capacity: float) -> tuple[Ints, float]:
    """A knapsack's nodes, and a bound on its profit, which is infinite at the node limit."""
    useful = offered & (profit > 0)
    weightless, nodes = np.flatnonzero(useful & (load == 0)), np.flatnonzero(useful & (load > 0))
    nodes = nodes[np.argsort(-profit[nodes] / load[nodes], kind="stable")]
    taken, bound = _search(profit[nodes], load[nodes], capacity)
    return np.concatenate([weightless, nodes[taken]]), bound + profit[weightless].sum()


@kernel
def _search(profit: Floats, load: Floats, room: float) -> tuple[Bools, float]:
    """Depth first, over items in the order of falling profit for a unit of load."""
    count = len(profit)
    path, best = np.empty(count, np.int64), np.zeros(count, np.bool_)
    rooms, totals = np.empty(count + 1), np.empty(count + 1)
    depth, item, most, rooms[0], totals[0] = 0, 0, 0.0, room, 0.0
    for _ in range(NODE_LIMIT):
        room, total = rooms[depth], totals[depth]
        while item < count and load[item] > room:
            item += 1
        if item < count and total + room * profit[item] / load[item] > most * (1 + TOLERANCE):
            path[depth], depth = item, depth + 1
            rooms[depth], totals[depth] = room - load[item], total + profit[item]
            if totals[depth] > most:
                most = totals[depth]
                for k in range(count):
                    best[k] = False
                for k in range(depth):
                    best[path[k]] = True
        elif depth == 0:
            return best, most * (1 + TOLERANCE)
        else:
            depth -= 1
            item = path[depth]
        item += 1
    return best, np.inf
