"""The parts of one step of the search.

`fits[v, node]` says that route v could take the node when it was last surveyed. It spares
most of the attempts to insert, and is never taken as proof that a node fits.
"""

import numpy as np
from numpy.typing import NDArray

from hmip_lab.arrays import Bools, Floats, Ints
from hmip_lab.problems.routing.plan import (
    Plan,
    Task,
    cheapest_place,
    inner,
    insert,
    remove,
    sort_down,
)

Flags = NDArray[np.uint8]

MOST_ROUTES = 4  # ruined in a step
LONGEST_STRING = 10
SWAP_TRIES = 4


@inner
def uniform(state: Ints) -> float:
    """In (0, 1), from Knuth's 64-bit linear congruential generator."""
    state[0] = state[0] * 6364136223846793005 + 1442695040888963407
    return (((state[0] >> 32) & 0xFFFFFFFF) + 0.5) / 2.0**32


@inner
def ruin(task: Task, nearest: Ints, plan: Plan, touched: Bools, random: Ints) -> int:
    """Cut a string of stops from a few routes near a random node. Returns one of them, or −1."""
    wanted, count, chosen = 1 + int(uniform(random) * MOST_ROUTES), 0, -1
    for node in nearest[int(uniform(random) * len(nearest))]:
        v = plan.owner[node]
        if v < 0 or touched[v]:
            continue
        place = 1
        while plan.stops[v, place] != node:
            place += 1
        cut = 1 + int(uniform(random) * min(plan.size[v], LONGEST_STRING))
        first = max(1, min(place - int(uniform(random) * cut), plan.size[v] - cut + 1))
        for _ in range(cut):
            remove(task.distance, task.load, plan, v, first)
        touched[v], count = True, count + 1
        if uniform(random) * count < 1:
            chosen = v
        if count == wanted:
            break
    return chosen


@inner
def swap_vehicles(task: Task, plan: Plan, v: int, touched: Bools, random: Ints) -> None:
    """Let v trade routes with a random vehicle, if each can drive the other's."""
    stops, size, length, carried, owner = plan
    for _ in range(SWAP_TRIES):
        w = int(uniform(random) * len(size))
        if (
            w != v
            and max(length[v], length[w]) <= min(task.fuel[v], task.fuel[w])
            and max(carried[v], carried[w]) <= min(task.capacity[v], task.capacity[w])
        ):
            for p in range(max(size[v], size[w]) + 2):
                stops[v, p], stops[w, p] = stops[w, p], stops[v, p]
            size[v], size[w] = size[w], size[v]
            length[v], length[w] = length[w], length[v]
            carried[v], carried[w] = carried[w], carried[v]
            for p in range(1, size[v] + 1):
                owner[stops[v, p]] = v
            for p in range(1, size[w] + 1):
                owner[stops[w, p]] = w
            touched[w] = True
            return


@inner
def survey(task: Task, plan: Plan, chosen: Bools, fits: Flags) -> None:
    distance, legs, _, load, capacity, fuel, allowed = task
    for v in range(len(chosen)):
        if not chosen[v]:
            continue
        row, slack = fits[v], 1.00001 * fuel[v] - plan.length[v]  # a margin for float32
        for node in range(len(row)):
            row[node] = 0
        for p in range(plan.size[v] + 1):
            before, after = plan.stops[v, p], plan.stops[v, p + 1]
            there, back = legs[0, before], legs[1, after]
            limit = np.float32(distance[before, after] + slack)
            for node in range(len(row)):
                row[node] |= there[node] + back[node] <= limit
        room, own = capacity[v] - plan.carried[v], allowed[v]
        for node in range(len(row)):
            row[node] &= (load[node] <= room) & own[node]


@inner
def line_up(
    owner: Ints, urgency: Floats, fits: Flags, queue: Ints, keys: Floats, random: Ints
) -> int:
    """Queue the free nodes that fit somewhere, roughly by urgency. Returns how many.

    The last row of `fits` is scratch space.
    """
    wanted, waiting = fits[len(fits) - 1], 0
    for node in range(len(owner)):
        wanted[node] = 0
    for v in range(len(fits) - 1):
        row = fits[v]
        for node in range(len(owner)):
            wanted[node] |= row[node]
    for node in range(len(owner)):
        queue[waiting] = node
        waiting += (owner[node] < 0) & (wanted[node] > 0)
    for k in range(waiting):
        keys[k] = urgency[queue[k]] * (0.5 + uniform(random))
    sort_down(queue, keys, waiting)
    return waiting


@inner
def recreate(
    task: Task, plan: Plan, tolls: Floats, worth: Floats, fits: Flags, touched: Bools, queue: Ints
) -> None:
    """Insert each free node of the queue where its toll, less its worth, is least."""
    distance, _, _, load, capacity, fuel, _ = task
    stops, size, length, carried, owner = plan
    for node in queue:
        if owner[node] >= 0:
            continue
        least, chosen, chosen_place = np.inf, -1, 0
        for v in range(len(fuel)):
            if (fits[v, node] > 0) & (carried[v] + load[node] <= capacity[v]):
                detour, place = cheapest_place(distance, stops, v, size[v], node)
                price = tolls[v] * detour - worth[v, node]
                if (price < least) & (length[v] + detour <= fuel[v]):
                    least, chosen, chosen_place = price, v, place
        if chosen >= 0:
            insert(distance, load, plan, chosen, chosen_place, node)
            touched[chosen] = True


@inner
def trade_up(task: Task, plan: Plan, v: int, fits: Flags, queue: Ints) -> None:
    """Swap stops of route v for queued nodes of more reward. Those put out join the queue."""
    distance, _, reward, load, capacity, fuel, _ = task
    stops, size, length, carried, owner = plan
    for k in range(len(queue)):
        node = queue[k]
        if (owner[node] >= 0) | (fits[v, node] == 0):
            continue
        excess = carried[v] + load[node] - capacity[v]
        least, chosen, detour, place = reward[node], 0, np.inf, 0
        for p in range(1, size[v] + 1):
            old = stops[v, p]
            if (load[old] >= excess) & (reward[old] < least):
                if place == 0:
                    detour, place = cheapest_place(distance, stops, v, size[v], node)
                before, after = stops[v, p - 1], stops[v, p + 1]
                added = distance[before, node] + distance[node, after]
                if place != p and place != p + 1:
                    added = min(added, detour + distance[before, after])
                if length[v] + added - distance[before, old] - distance[old, after] <= fuel[v]:
                    least, chosen = reward[old], p
        if chosen:
            queue[k] = stops[v, chosen]
            remove(distance, load, plan, v, chosen)
            place = cheapest_place(distance, stops, v, size[v], node)[1]
            insert(distance, load, plan, v, place, node)
