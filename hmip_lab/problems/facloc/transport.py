"""The lower solve: a transportation problem, by shortest augmenting paths between the open sites.

Few sites are open, so the graph has a node per site, not per client. Every client starts at its
cheapest site. An overloaded site then sheds demand along the cheapest chain of moved clients that
ends at spare capacity, and the sites on the way raise their rent to keep every client content.
"""

import numpy as np

from hmip_lab.arrays import Floats, Ints
from hmip_lab.problems.kernels import kernel


@kernel
def complete(
    decision: Floats,
    fixed_cost: Floats,
    capacity: Floats,
    demand: Floats,
    unit_cost: Floats,
    unmet_cost: float,
) -> tuple[Floats, float]:
    """The whole model's values for an upper decision, and their cost."""
    objective, depots, flow = transport(
        decision, fixed_cost, capacity, demand, unit_cost, unmet_cost, np.inf
    )
    return model_values(len(decision), depots, flow, unmet_cost), objective


@kernel
def model_values(sites: int, depots: Ints, flow: Floats, unmet_cost: float) -> Floats:
    clients = flow.shape[1]
    values = np.zeros(sites + clients * sites + (clients if unmet_cost < np.inf else 0))
    for site in depots:
        if site < sites:
            values[site] = 1.0
    for i in range(clients):
        total = 0.0
        for d in range(len(depots)):
            total += flow[d, i]
        for d, site in enumerate(depots):
            column = sites + i * sites + site if site < sites else sites + clients * sites + i
            values[column] = flow[d, i] / total
    return values


@kernel
def transport(
    decision: Floats,
    fixed_cost: Floats,
    capacity: Floats,
    demand: Floats,
    unit_cost: Floats,
    unmet_cost: float,
    cutoff: float,
) -> tuple[float, Ints, Floats]:
    """The true cost of a decision, its depots, and the flow from each depot to each client.

    The depots are the open sites and, numbered after all sites, one that stands for unmet demand.
    The cost is infinite if the decision is infeasible or proves to be no better than `cutoff`.
    """
    sites, clients = unit_cost.shape
    depots = np.empty(sites + 1, np.int64)
    count, objective = 0, 0.0
    for j in range(sites + 1):
        if decision[j] > 0.5 if j < sites else unmet_cost < np.inf:
            depots[count] = j
            count += 1
    depots = depots[:count]
    cost = np.empty((clients, count))
    excess = np.empty(count)
    for d, j in enumerate(depots):
        excess[d] = -capacity[j] if j < sites else -np.inf
        objective += fixed_cost[j] if j < sites else 0.0
        for i in range(clients):
            cost[i, d] = unit_cost[j, i] if j < sites else unmet_cost
    flow = np.zeros((count, clients))
    if count == 0:
        return np.inf, depots, flow

    total_demand = 0.0
    for i in range(clients):
        nearest = 0
        for d in range(1, count):
            if cost[i, d] < cost[i, nearest]:
                nearest = d
        flow[nearest, i] = demand[i]
        excess[nearest] += demand[i]
        objective += demand[i] * cost[i, nearest]
        total_demand += demand[i]

    objective = _rebalance(cost, flow, excess, objective, cutoff, 1e-12 * total_demand)
    return objective, depots, flow


@kernel
def _rebalance(
    cost: Floats,
    flow: Floats,
    excess: Floats,
    objective: float,
    cutoff: float,
    tolerance: float,
) -> float:
    count, clients = flow.shape
    # move_cost[a, b] is the least extra cost of moving a client from a to b; mover names it.
    move_cost = np.empty((count, count))
    mover = np.zeros((count, count), np.int64)
    stale = np.ones(count, np.int64)
    rent, distance = np.zeros(count), np.empty(count)
    previous = np.empty(count, np.int64)
    settled = np.empty(count, np.int64)
    while True:
        source, dual = 0, objective
        for d in range(count):
            if excess[d] > 0.0:
                dual += rent[d] * excess[d]
            if excess[d] > excess[source]:
                source = d
            distance[d], settled[d] = np.inf, 0
        if dual >= cutoff:
            return np.inf
        if excess[source] <= tolerance:
            return objective

        distance[source], at = 0.0, source
        while excess[at] >= 0.0:
            settled[at] = 1
            if stale[at]:
                stale[at] = 0
                for d in range(count):
                    move_cost[at, d] = np.inf
                for i in range(clients):
                    if flow[at, i] > 0.0:
                        for d in range(count):
                            if cost[i, d] - cost[i, at] < move_cost[at, d]:
                                move_cost[at, d], mover[at, d] = cost[i, d] - cost[i, at], i
            closest, least = -1, np.inf
            for d in range(count):
                if not settled[d]:
                    reach = distance[at] + move_cost[at, d] + rent[d] - rent[at]
                    if reach < distance[d]:
                        distance[d], previous[d] = reach, at
                    if distance[d] < least:
                        closest, least = d, distance[d]
            if closest < 0:
                return np.inf
            at = closest

        for d in range(count):
            if settled[d]:
                rent[d] += distance[at] - distance[d]
        amount, head = min(excess[source], -excess[at]), at
        while head != source:
            tail = previous[head]
            client = mover[tail, head]
            # A client that only passes through a depot skips it. Its flow there, which may be a
            # rounding error, would otherwise cap every step without ever being used up.
            while tail != source and mover[previous[tail], tail] == client:
                tail = previous[tail]
            previous[head], mover[tail, head] = tail, client
            amount = min(amount, flow[tail, client])
            head = tail
        excess[source] -= amount
        excess[at] += amount
        head = at
        while head != source:
            tail = previous[head]
            client = mover[tail, head]
            flow[tail, client] -= amount
            flow[head, client] += amount
            objective += amount * (cost[client, head] - cost[client, tail])
            stale[tail] = stale[head] = 1
            head = tail
