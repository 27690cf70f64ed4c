"""Prices on the clients' demand: what they make of each site, and the features to predict them."""

import numpy as np

from hmip_lab.arrays import Floats, Floats32, Ints
from hmip_lab.problems.kernels import kernel

NEIGHBOURS = 6


@kernel
def price_sites(
    prices: Floats, fixed_cost: Floats, capacity: Floats, demand: Floats, unit_cost: Floats
) -> Floats:
    """ĉ: each site's fixed cost plus the best that it can do alone at these prices."""
    clients = len(demand)
    cost = np.empty(len(fixed_cost))
    chosen, margin, amount = np.empty(clients, np.int64), np.empty(clients), np.empty(clients)
    for j in range(len(cost)):
        cost[j] = fixed_cost[j]
        for k in range(_fill(prices, capacity[j], demand, unit_cost[j], chosen, margin, amount)):
            cost[j] += amount[k] * margin[k]
    return cost


@kernel
def unserved_demand(
    prices: Floats, decision: Floats, capacity: Floats, demand: Floats, unit_cost: Floats
) -> Floats:
    """Each client's demand less what the open sites would take of it alone; may be negative."""
    clients = len(demand)
    unserved = demand.copy()
    chosen, margin, amount = np.empty(clients, np.int64), np.empty(clients), np.empty(clients)
    for j in range(len(decision)):
        if decision[j] > 0.5:
            count = _fill(prices, capacity[j], demand, unit_cost[j], chosen, margin, amount)
            for k in range(count):
                unserved[chosen[k]] -= amount[k]
    return unserved


@kernel
def _fill(
    prices: Floats,
    room: float,
    demand: Floats,
    unit_cost: Floats,
    chosen: Ints,
    margin: Floats,
    amount: Floats,
) -> int:
    """Fill one site with the clients of most negative margin; return how many it takes."""
    count, wanted = 0, 0.0
    for i in range(len(demand)):
        chosen[count] = i  # written always and kept sometimes: a branch here would mispredict
        count += unit_cost[i] < prices[i]
    for k in range(count):
        i = chosen[k]
        margin[k], amount[k] = unit_cost[i] - prices[i], demand[i]
        wanted += demand[i]
    if wanted <= room:
        return count
    for k in range(count):
        best, least = k, margin[k]
        for other in range(k + 1, count):
            if margin[other] < least:
                best, least = other, margin[other]
        chosen[k], chosen[best] = chosen[best], chosen[k]
        margin[k], margin[best] = margin[best], margin[k]
        amount[k] = min(demand[chosen[k]], room)
        room -= amount[k]
        if room <= 0.0:
            return k + 1
    return count


@kernel
def prior_prices(
    fixed_cost: Floats, capacity: Floats, unit_cost: Floats, unmet_cost: float
) -> Floats:
    """What a unit costs each client at its best site, were that site full."""
    prices = np.empty(unit_cost.shape[1])
    prices[:] = unmet_cost
    for j in range(len(capacity)):
        if capacity[j] > 0.0:
            share = fixed_cost[j] / capacity[j]
            for i in range(len(prices)):
                prices[i] = min(prices[i], unit_cost[j, i] + share)
    return prices


@kernel
def client_features(
    prices: Floats,
    unit: float,
    fixed_cost: Floats,
    capacity: Floats,
    demand: Floats,
    unit_cost: Floats,
) -> Floats32:
    """Each client's demand and its best sites, ranked by cost per unit with their losses shared.

    A site's loss is its ĉ at `prices`: far from zero for a site that is unlikely to open.
    """
    sites, clients = unit_cost.shape
    loss = price_sites(prices, fixed_cost, capacity, demand, unit_cost)
    total_demand, total_capacity = 1e-300, 1e-300
    for i in range(clients):
        total_demand += demand[i]
    for j in range(sites):
        total_capacity += capacity[j]
    kept = min(NEIGHBOURS, sites)
    score, ranked = np.empty((clients, kept)), np.zeros((clients, kept), np.int64)
    score[:] = np.inf
    for j in range(sites):
        share = (fixed_cost[j] + loss[j]) / max(capacity[j], 1e-9 * total_demand)
        for i in range(clients):
            full_cost, k = unit_cost[j, i] + share, kept - 1
            if full_cost < score[i, k]:
                while k > 0 and full_cost < score[i, k - 1]:
                    score[i, k], ranked[i, k] = score[i, k - 1], ranked[i, k - 1]
                    k -= 1
                score[i, k], ranked[i, k] = full_cost, j
    features = np.zeros((clients, 3 + 4 * NEIGHBOURS), np.float32)
    for i in range(clients):
        features[i, 0] = prices[i] / unit
        features[i, 1] = demand[i] * clients / total_demand
        features[i, 2] = total_demand / total_capacity
        for k in range(kept):
            j = ranked[i, k]
            room = max(capacity[j], 1e-9 * total_demand)
            features[i, 3 + 4 * k] = (score[i, k] - prices[i]) / unit
            features[i, 4 + 4 * k] = (unit_cost[j, i] - prices[i]) / unit
            features[i, 5 + 4 * k] = loss[j] / (room * unit)
            features[i, 6 + 4 * k] = capacity[j] * sites / total_capacity
    return features
