"""Ruin and recreate under annealing, after the string removals of Christiaens and Vanden Berghe."""

import math

import numpy as np

from hmip_lab.arrays import Floats, Ints
from hmip_lab.problems.kernels import kernel
from hmip_lab.problems.routing import moves
from hmip_lab.problems.routing.plan import Plan, Task, copy_routes, empty_plan, insert_greedily

# In units of the reward that greedy insertion misses for each vehicle, up to COARSEST.
FIRST_HEAT, LAST_HEAT = 0.22, 0.03
TOLL = 0.35  # for using all of a vehicle's fuel
REMOTE_WORTH, STRAIN_WORTH = 1.2, 0.3
COARSEST = 1.7  # mean rewards


def improve(
    task: Task,
    nearest: Ints,
    start: Plan,
    steps: int,
    seed: int = 0,
    leaning: Floats | float = 0.0,
    warmth: float = 1.0,
) -> Plan:
    """The best plan met in `steps` steps.

    Early steps favour remote nodes, which are the hard ones to add later; vehicles with little
    fuel for the near ones; and the pairs to which `leaning` adds a share of the reward.
    A `warmth` below 1 keeps more of the start.
    """
    within_reach = task.allowed.any(axis=0)
    if not within_reach.any():
        return start
    mean = task.reward[within_reach].mean()
    missed = capacity_bound(task) - collected(task, insert_greedily(task))
    unit = min(max(missed, 0.0) / len(task.fuel), COARSEST * mean)
    trip = within_reach * (task.distance[-2, :-2] + task.distance[:-2, -1])
    remote, strain = trip / task.fuel.max(), np.minimum(trip / task.fuel[:, None], 1.0)
    urgency = np.sqrt(task.reward) * (0.2 + remote) ** 4
    bonus = STRAIN_WORTH * (strain - strain.max(axis=0)) + leaning
    bonus += REMOTE_WORTH * (remote**2 - 0.4 * remote.max() ** 2)
    worth, tolls = unit / mean * task.reward * bonus, TOLL * unit / task.fuel
    heat = warmth * FIRST_HEAT * unit, LAST_HEAT * unit
    return _anneal(task, nearest, start, urgency, tolls, worth, heat, steps, seed)


def collected(task: Task, plan: Plan) -> float:
    return float(task.reward[plan.owner >= 0].sum())


def capacity_bound(task: Task) -> float:
    """Vehicles with the least fuel collect all that they reach; the others fill up."""
    order = np.argsort(task.fuel)
    allowed, loaded = task.allowed[order], task.load > 0
    rate = (task.reward[loaded] / task.load[loaded]).max(initial=0.0)
    alone = np.minimum(
        allowed @ task.reward, rate * task.capacity[order] + allowed @ (task.reward * ~loaded)
    )
    together = np.logical_or.accumulate(allowed) @ task.reward
    return float(alone.sum() + (together - alone.cumsum()).min(initial=0.0))


@kernel
def _anneal(
    task: Task,
    nearest: Ints,
    start: Plan,
    urgency: Floats,
    tolls: Floats,
    worth: Floats,
    heat: tuple[float, float],
    steps: int,
    seed: int,
) -> Plan:
    """A step is judged by its reward, less tolls on its length, plus a fading share of `worth`."""
    vehicles, nodes = worth.shape
    plan, kept, best = empty_plan(task), empty_plan(task), empty_plan(task)
    everything, touched = np.empty(vehicles, np.bool_), np.empty(vehicles, np.bool_)
    fits, kept_fits = (
        np.empty((vehicles + 1, nodes), np.uint8),
        np.empty((vehicles, nodes), np.uint8),
    )
    queue, keys, random = np.empty(nodes, np.int64), np.empty(nodes), np.empty(1, np.int64)
    random[0] = seed
    for v in range(vehicles):
        everything[v] = touched[v] = True
    for each in (plan, kept, best):
        copy_routes(start, each, everything)
    moves.survey(task, plan, everything, kept_fits)

    gained = most = 0.0
    for step in range(steps):
        for v in range(vehicles):
            if touched[v]:
                touched[v], old, new = False, kept_fits[v], fits[v]
                for node in range(nodes):
                    new[node] = old[node]
        ruined = moves.ruin(task, nearest, plan, touched, random)
        if ruined >= 0:
            moves.swap_vehicles(task, plan, ruined, touched, random)
        moves.survey(task, plan, touched, fits)
        waiting = queue[: moves.line_up(plan.owner, urgency, fits, queue, keys, random)]
        moves.recreate(task, plan, tolls, worth, fits, touched, waiting)
        for v in range(vehicles):
            if touched[v]:
                moves.trade_up(task, plan, v, fits, waiting)
        moves.recreate(task, plan, tolls, worth, fits, touched, waiting)

        progress, change, lean = step / steps, 0.0, 0.0
        for v in range(vehicles):
            if touched[v]:
                lean -= tolls[v] * (plan.length[v] - kept.length[v])
                for p in range(1, plan.size[v] + 1):
                    change += task.reward[plan.stops[v, p]]
                    lean += (1.0 - progress) * worth[v, plan.stops[v, p]]
                for p in range(1, kept.size[v] + 1):
                    change -= task.reward[kept.stops[v, p]]
                    lean -= (1.0 - progress) * worth[v, kept.stops[v, p]]
        if gained + change > most:
            most = gained + change
            copy_routes(plan, best, everything)
        now = heat[0] ** (1.0 - progress) * heat[1] ** progress
        if change + lean >= now * math.log(moves.uniform(random)):
            gained += change
            copy_routes(plan, kept, touched)
            moves.survey(task, plan, touched, kept_fits)
        else:
            copy_routes(kept, plan, touched)
    return best
