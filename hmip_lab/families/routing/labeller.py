"""The best routes and the best bound that the time allows."""

import math
import time
from dataclasses import replace
from functools import partial

import numpy as np

from hmip_lab.families.routing.columns import RouteProgram
from hmip_lab.families.routing.instance import RoutingInstance
from hmip_lab.families.routing.lagrangian import pack_by_prices
from hmip_lab.families.routing.orienteering import serve
from hmip_lab.families.routing.packing import pack_exactly, packing_bound
from hmip_lab.families.routing.plan import Plan, Task, insert_greedily
from hmip_lab.families.routing.search import capacity_bound, collected, improve
from hmip_lab.mip.result import Options, Result, Status
from hmip_lab.mip.solvers import solve

SHORT_RUNS, SHORT_STEPS = 8, 10  # steps a node
LONG_RUNS, EQUAL_RUNS = 32, 4  # after so many runs, a step more for each pair of nodes
MEMORY, LONGER_MEMORIES = 6, (10, 16)
BOUND_SHARE = 0.7  # of the time, at most
SEARCH_SHARE = 0.2  # of the time then left, before the longer memories
BIAS = 0.12  # of the long searches, towards the linear program's solution


def label(instance: RoutingInstance, solver: str, options: Options) -> Result:
    """Short searches, a bound, long searches, tighter bounds and the solver, until a proof."""
    began = time.perf_counter()
    deadline = began + options.time_limit
    task, nearest, nodes = instance.task, instance.fleet.nearest, len(instance.reward)
    greedy, bias = insert_greedily(task), np.zeros(task.allowed.shape)
    search = partial(improve, task, nearest, ruin=instance.ruin_settings)
    plans = [search(greedy, SHORT_STEPS * nodes, seed) for seed in range(SHORT_RUNS)]
    if options.start is not None:
        given = instance.decision(options.start).reshape(task.allowed.shape) > 0.5
        plans.append(serve(task, nearest, given)[0])
    best, bound = _best(task, plans), capacity_bound(task)
    runs = iter(range(LONG_RUNS))

    def proven(reward: float) -> bool:
        return _rounded(task, bound) <= reward * (1 + max(options.gap, 1e-8))

    def search_long(best: Plan, until: float) -> Plan:
        for run in runs:
            if proven(collected(task, best)) or time.perf_counter() > until:
                break
            steps = (1 + run // EQUAL_RUNS) * nodes**2
            best = _best(task, [search(best, steps, SHORT_RUNS + run, bias), best])
        return best

    if instance.is_packing:
        packed, most = pack_exactly(task, collected(task, best), deadline)
        if packed is not None:
            best = _best(task, [best, serve(task, nearest, packed)[0]])
        if most == math.inf and not proven(collected(task, best)):
            packed, most = pack_by_prices(task)
            best = _best(task, [best, serve(task, nearest, packed)[0]])
            most = min(most, packing_bound(task))
        bound = min(bound, most)
    elif not proven(collected(task, best)):
        program = RouteProgram(task, MEMORY, plans)
        most = program.bound(began + BOUND_SHARE * options.time_limit)
        bound, bias = min(bound, most), BIAS * program.shares()
        now = time.perf_counter()
        took, best = now - began, search_long(best, now + SEARCH_SHARE * (deadline - now))
        for memory in LONGER_MEMORIES:  # each needs more room and more time than the last
            now = time.perf_counter()
            if proven(collected(task, best)) or most == math.inf or now + took > deadline:
                break
            program = program.with_memory(memory)
            most = program.bound(deadline)
            bound, took = min(bound, most), time.perf_counter() - now
    best = search_long(best, deadline)

    answer = instance.answer(best)
    values, reward, status = answer.values, -answer.objective, Status.TIME_LIMIT
    if not proven(reward) and (left := deadline - time.perf_counter()) > 0:
        result = solve(instance.model(), solver, replace(options, start=values, time_limit=left))
        bound, status = min(bound, -result.bound), result.status
        if result.values is not None and -result.objective > reward:
            values, reward = result.values.copy(), -result.objective
            count = instance.upper_count  # a solver may give a vehicle nodes that it never serves
            values[:count] = values[count : 2 * count]
    if proven(reward):
        status = Status.OPTIMAL
    bound = max(_rounded(task, bound), reward)
    return Result(status, values, -reward, -bound, time.perf_counter() - began)


def _best(task: Task, plans: list[Plan]) -> Plan:
    return max(plans, key=lambda plan: collected(task, plan))


def _rounded(task: Task, bound: float) -> float:
    """Whole rewards sum to a multiple of their greatest common divisor."""
    if (task.reward % 1).any() or not task.reward.any():
        return bound
    step = math.gcd(*map(int, task.reward))
    return float(step * math.floor(bound * (1 + 1e-9) / step + 1e-6))
