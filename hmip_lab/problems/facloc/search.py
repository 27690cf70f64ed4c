"""The search with prices: subgradient steps on the prices, then swaps of sites."""

import numpy as np

from hmip_lab.arrays import Floats
from hmip_lab.problems.facloc.opening import fits, open_sites
from hmip_lab.problems.facloc.pricing import price_sites, unserved_demand
from hmip_lab.problems.facloc.transport import transport
from hmip_lab.problems.kernels import kernel

PROVEN = 1e-9
MOMENTUM = 0.5  # damps the zigzag of plain subgradient steps
# Shares of Polyak's step: it grows after raising the bound, shrinks otherwise, and starts over
# once it is too short to reach new decisions.
FIRST_STEP, GROW, SHRINK, LONGEST, SHORTEST = 0.4, 1.25, 0.7, 1.0, 0.01


@kernel
def search(
    prices: Floats,
    offset: float,
    needed: float,
    steps: int,
    swaps: int,
    fixed_cost: Floats,
    capacity: Floats,
    demand: Floats,
    unit_cost: Floats,
    unmet_cost: float,
    side_matrix: Floats,
    side_limit: Floats,
) -> tuple[Floats, float, Floats, bool]:
    """The best decision, a Lagrangian bound, its prices, and whether an upper solve was cut short.

    `offset` is added to ĉ for the decisions but not for the bound; `needed` is the capacity that
    the upper problem asks for.
    """
    sites, clients = unit_cost.shape
    prices = prices.copy()
    direction = np.zeros(clients)
    # Every price vector gives a cut: the true cost of x is at least constant + cost @ x.
    cut_cost, cut_constant = np.empty((steps, sites)), np.empty(steps)
    tried = np.empty(steps + swaps)
    best = np.zeros(sites)
    objective, bound, limited, step_size, best_shortfall_price = (
        np.inf,
        -np.inf,
        False,
        FIRST_STEP,
        0.0,
    )
    best_step, best_prices = 0, prices
    for step in range(steps):
        cost = price_sites(prices, fixed_cost, capacity, demand, unit_cost)
        constant, highest = 0.0, -np.inf
        for i in range(clients):
            constant += prices[i] * demand[i]
            highest = max(highest, prices[i])
        price = unmet_cost - highest
        cut_constant[step] = constant
        for j in range(sites):
            cut_cost[step, j] = cost[j]
        decision, dual, cut_short = open_sites(
            cost, capacity, needed, price, side_matrix, side_limit
        )
        dual += constant
        if offset != 0.0:
            for j in range(sites):
                cost[j] += offset
            decision, _, cut_short = open_sites(
                cost, capacity, needed, price, side_matrix, side_limit
            )
        limited |= cut_short
        if dual > bound:
            bound, best_step, best_shortfall_price = dual, step, price
            best_prices, step_size = prices.copy(), min(GROW * step_size, LONGEST)
        else:
            step_size = SHRINK * step_size if step_size > SHORTEST else LONGEST
        if _is_new(decision, tried, step):
            value = transport(
                decision, fixed_cost, capacity, demand, unit_cost, unmet_cost, objective
            )[0]
            if value < objective:
                best, objective = decision, value
        if objective - bound <= PROVEN * abs(bound):
            return best, bound, best_prices, limited
        if step + 1 < steps:
            unserved = unserved_demand(prices, decision, capacity, demand, unit_cost)
            norm = 1e-300
            for i in range(clients):
                direction[i] = MOMENTUM * direction[i] + unserved[i]
                norm += direction[i] ** 2 / demand[i]
            length = step_size * (objective - dual) / norm
            for i in range(clients):
                change = length * (direction[i] / demand[i])
                prices[i] = min(prices[i] + change, unmet_cost)

    floors = np.empty((0, 0))
    count = steps
    while count < steps + swaps:
        if floors.size == 0:
            floors = _swap_floors(
                best, cut_cost, cut_constant, best_step, capacity, needed, best_shortfall_price
            )
        close, add, least = 0, 0, objective
        for a in range(sites + 1):
            if a == sites or best[a] > 0.5:
                for b in range(sites + 1):
                    if floors[a, b] < least:
                        close, add, least = a, b, floors[a, b]
        if least >= objective:
            break
        floors[close, add] = np.inf
        decision = _swapped(best, close, add)
        if fits(decision, side_matrix, side_limit) and _is_new(decision, tried, count):
            count += 1
            value = transport(
                decision, fixed_cost, capacity, demand, unit_cost, unmet_cost, objective
            )[0]
            if value < objective:
                best, objective, floors = decision, value, np.empty((0, 0))
    return best, bound, best_prices, limited


@kernel
def _is_new(decision: Floats, tried: Floats, count: int) -> bool:
    """Note the decision's hash as the `count`-th tried, and say if it is the first of its kind."""
    code = 0.0
    for j in range(len(decision)):
        if decision[j] > 0.5:
            code += np.sin(j * j + 1.0)
    tried[count], first = code, 0
    while tried[first] != code:
        first += 1
    return first == count


@kernel
def _swapped(decision: Floats, close: int, add: int) -> Floats:
    """Close one site and open another; the number after the last site stands for none."""
    changed = decision.copy()
    if close < len(decision):
        changed[close] = 0.0
    if add < len(decision):
        changed[add] = 1.0
    return changed


@kernel
def _swap_floors(
    decision: Floats,
    cut_cost: Floats,
    cut_constant: Floats,
    best_cut: int,
    capacity: Floats,
    needed: float,
    price: float,
) -> Floats:
    """For each open site (or none) and closed site (or none), a bound on the cost of that swap."""
    cuts, sites = cut_cost.shape
    floors = np.empty((sites + 1, sites + 1))
    here = cut_constant.copy()
    spare = -needed
    for j in range(sites):
        if decision[j] > 0.5:
            spare += capacity[j]
            for t in range(cuts):
                here[t] += cut_cost[t, j]
    for a in range(sites + 1):
        if a < sites and decision[a] < 0.5:
            continue
        row = floors[a]
        for b in range(sites + 1):
            saved = cut_cost[best_cut, a] if a < sites else 0.0
            added = cut_cost[best_cut, b] if b < sites else 0.0
            missing = (capacity[a] if a < sites else 0.0) - spare
            missing -= capacity[b] if b < sites else 0.0
            row[b] = here[best_cut] - saved + added
            if missing > 1e-12 * needed and needed > 0.0:
                row[b] += price * missing
            if b < sites and decision[b] > 0.5:
                row[b] = np.inf
        for t in range(cuts):
            without = here[t] - (cut_cost[t, a] if a < sites else 0.0)
            row[sites] = max(row[sites], without)
            for b in range(sites):
                row[b] = max(row[b], without + cut_cost[t, b])
    return floors
