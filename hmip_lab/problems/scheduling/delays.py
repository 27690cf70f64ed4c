"""How delays carry over along the routes.

A schedule is each task's predecessor, `previous`, in which the number of tasks means the depot.
A task inherits `max(what its predecessor inherited + the arc's overrun, 0)` in each scenario.
"""

from typing import NamedTuple

import numpy as np

from hmip_lab.arrays import Floats, Ints
from hmip_lab.problems.kernels import kernel


class Graph(NamedTuple):
    arc_of: Ints  # (tasks + 1) × tasks: an arc's number or −1; the last row leaves the depot
    overrun: Floats  # arcs × scenarios: γ_u − δ_uv, how late for v a vehicle is by u alone
    vehicle_cost: float
    minute_cost: float  # of one minute of delay in one scenario


@kernel
def inherit(before: Floats, overrun: Floats, after: Floats) -> float:
    """Carry delays over one arc into `after`, and return their sum."""
    total = 0.0
    for s in range(len(after)):
        after[s] = max(before[s] + overrun[s], 0.0)
        total += after[s]
    return total


@kernel
def propagate(graph: Graph, previous: Ints) -> tuple[Floats, float]:
    """The inherited delays, with zeros for the depot, and the cost of them and the vehicles."""
    count = len(previous)
    inherited = np.zeros((count + 1, graph.overrun.shape[1]))
    cost = 0.0
    for v in range(count):
        u = previous[v]
        minutes = inherit(inherited[u], graph.overrun[graph.arc_of[u, v]], inherited[v])
        cost += graph.minute_cost * minutes + graph.vehicle_cost * (u == count)
    return inherited, cost


@kernel
def tail_cost(
    graph: Graph, following: Ints, u: int, v: int, before: Floats, scratch: Floats
) -> float:
    """The delay cost of v and the rest of its route, put behind a u that inherited `before`."""
    minutes = inherit(before, graph.overrun[graph.arc_of[u, v]], scratch)
    while following[v] < len(following):
        minutes += inherit(scratch, graph.overrun[graph.arc_of[v, following[v]]], scratch)
        v = following[v]
    return graph.minute_cost * minutes


@kernel
def successors(previous: Ints) -> Ints:
    count = len(previous)
    following = np.empty(count, np.int64)
    for v in range(count):
        following[v] = count
        if previous[v] < count:
            following[previous[v]] = v
    return following


@kernel
def direct_costs(graph: Graph) -> Floats:
    """Each arc's cost if nothing is inherited before it: the least it can cost. Zero if absent."""
    count = graph.arc_of.shape[1]
    cost = np.zeros((count + 1, count))
    for u in range(count + 1):
        for v in range(count):
            if graph.arc_of[u, v] >= 0:
                overrun, minutes = graph.overrun[graph.arc_of[u, v]], 0.0
                for s in range(len(overrun)):
                    minutes += max(overrun[s], 0.0)
                cost[u, v] = graph.minute_cost * minutes
    return cost


@kernel
def complete(graph: Graph, previous: Ints) -> tuple[Floats, float]:
    """A schedule as a point of the whole model, and its cost without the intrinsic delays."""
    inherited, cost = propagate(graph, previous)
    count, scenarios = len(previous), inherited.shape[1]
    start, block = count * count + count, count * scenarios
    values = np.zeros(start + 3 * block)
    for v in range(count):
        u = previous[v]
        values[u * count + v] = 1.0  # `first` follows `link` as the depot's row
        for s in range(scenarios):
            values[start + v * scenarios + s] = inherited[v, s]
            if u < count:
                passed = inherited[v, s] - max(graph.overrun[graph.arc_of[u, v], s], 0.0)
                values[start + block + v * scenarios + s] = passed
                values[start + 2 * block + u * scenarios + s] = passed
    return values, cost


@kernel
def knock_on_costs(graph: Graph, direct: Floats, previous: Ints) -> Floats:
    """What each link would cost beyond `direct`, with this schedule's routes on either side."""
    count = len(previous)
    inherited, following = propagate(graph, previous)[0], successors(previous)
    cost, scratch = np.zeros((count, count)), np.empty(inherited.shape[1])
    for v in range(count):
        after, alone = following[v], 0.0
        if after < count:
            alone = tail_cost(graph, following, v, after, inherited[count], scratch)
        for u in range(v):
            if graph.arc_of[u, v] < 0:
                continue
            minutes = inherit(inherited[u], graph.overrun[graph.arc_of[u, v]], scratch)
            cost[u, v] = graph.minute_cost * minutes - direct[u, v]
            if minutes > 0 and after < count:
                cost[u, v] += tail_cost(graph, following, v, after, scratch, scratch) - alone
    return cost
