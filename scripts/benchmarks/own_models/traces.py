"""When HiGHS and SCIP, started cold, find each solution.

The solvers are called directly and at their defaults, since the limits here are in CPU time.
"""

import math
from collections.abc import Callable
from functools import partial
from importlib.metadata import version
from time import process_time
from typing import Any, NamedTuple, TypedDict

import highspy
import pyscipopt

from hmip_lab.arrays import Floats
from hmip_lab.mip.adapters import to_model
from hmip_lab.mip.model import Model
from hmip_lab.mip.result import meets
from hmip_lab.mip.solvers import highs as highs_backend
from hmip_lab.mip.solvers import scip as scip_backend
from scripts.benchmarks import machine
from scripts.benchmarks.own_models.workloads import Workload
from scripts.benchmarks.records import Records, digest
from scripts.benchmarks.sizes import SOLVER_GAP

MAX_GAP = 1e-3


class Trace(TypedDict):
    """CPU seconds count from before the model is built."""

    progress: list[tuple[float, float]]  # seconds and objective of each improving solution
    to_gap: float  # when the gap fell to MAX_GAP, or infinity
    proven: bool  # to SOLVER_GAP
    seconds: float
    objective: float
    bound: float


Traces = dict[str, Trace]  # by solver


class Limits(NamedTuple):
    seconds: float
    for_gap: float = 0.0  # a run goes on until then while its gap is above MAX_GAP
    objective: float = -math.inf  # a run ends once it is as good


def highs_trace(build: Callable[[], Model], limits: Limits) -> Trace:
    began, to_gap = process_time(), math.inf
    progress: list[tuple[float, float]] = []

    def note(event: Any) -> None:
        progress.append((process_time() - began, event.data_out.objective_function_value))

    def watch(event: Any) -> None:
        nonlocal to_gap
        spent = process_time() - began
        if event.data_out.mip_gap <= MAX_GAP:
            to_gap = min(to_gap, spent)
        limit = limits.seconds if to_gap < math.inf else max(limits.seconds, limits.for_gap)
        if spent >= limit or _has_arrived(progress, limits):
            event.interrupt()

    with highspy.Highs() as highs:
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("threads", 1)
        highs.setOptionValue("mip_rel_gap", SOLVER_GAP)
        highs_backend.load(highs, build(), None)
        highs.cbMipImprovingSolution.subscribe(note)
        highs.cbMipInterrupt.subscribe(watch)
        highs_backend.run_here(highs)
        seconds, info = process_time() - began, highs.getInfo()
        proven = highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
        if info.primal_solution_status == highspy.kSolutionStatusFeasible:
            progress.append((seconds, info.objective_function_value))  # presolve reports none
        return _trace(progress, to_gap, proven, seconds, info.mip_dual_bound)


def scip_trace(build: Callable[[], Model], limits: Limits) -> Trace:
    began, scip = process_time(), pyscipopt.Model()
    progress: list[tuple[float, float]] = []

    def note(solving: pyscipopt.Model, event: Any) -> None:
        progress.append((process_time() - began, solving.getSolObjVal(solving.getBestSol())))
        if _has_arrived(progress, limits):
            solving.interruptSolve()

    def reaches(gap: float, limit: float) -> bool:
        """SCIP goes on from where it stopped."""
        left = 0.0 if _has_arrived(progress, limits) else began + limit - process_time()
        if left > 0:
            scip.setParams({"limits/gap": gap, "limits/time": scip.getSolvingTime() + left})
            scip.optimize()
        return left > 0 and scip.getStatus() in ("optimal", "gaplimit")

    scip.hideOutput()
    scip.setParams({"timing/clocktype": 1, "lp/threads": 1, "misc/catchctrlc": False})
    list(scip_backend.load(scip, build(), []))
    scip.attachEventHandlerCallback(note, [pyscipopt.SCIP_EVENTTYPE.BESTSOLFOUND])
    longest = max(limits.seconds, limits.for_gap)
    to_gap = process_time() - began if reaches(MAX_GAP, longest) else math.inf
    proven = scip.getStatus() == "optimal" or reaches(SOLVER_GAP, limits.seconds)
    seconds, bound = process_time() - began, -math.inf
    if scip.getStage() > pyscipopt.SCIP_STAGE.PROBLEM:
        bound = scip.getDualbound()
    scip.free()
    return _trace(progress, to_gap, proven, seconds, bound)


def _has_arrived(progress: list[tuple[float, float]], limits: Limits) -> bool:
    return (
        bool(progress) and limits.objective > -math.inf and meets(limits.objective, progress[-1][1])
    )


def _trace(
    progress: list[tuple[float, float]], to_gap: float, proven: bool, seconds: float, bound: float
) -> Trace:
    return Trace(
        progress=progress,
        to_gap=min(to_gap, seconds) if proven else to_gap,
        proven=proven,
        seconds=seconds,
        objective=min((objective for _, objective in progress), default=math.inf),
        bound=bound,
    )


def both_traces(build: Callable[[], Model], limits: Limits) -> Traces:
    """SCIP stops where it can no longer be the faster one, which changes no figure."""
    highs = highs_trace(build, limits)
    seconds = min(limits.seconds, arrival(highs, limits.objective))
    scip_limits = limits._replace(seconds=seconds, for_gap=min(limits.for_gap, highs["to_gap"]))
    return {"highs": highs, "scip": scip_trace(build, scip_limits)}


def cold_traces(workload: Workload, theta: Floats, limits: Limits) -> Traces:
    return both_traces(lambda: to_model(workload.model(theta)), limits)


def stored_traces(
    records: Records, name: str, workload: Workload, theta: Floats, seconds: float
) -> Traces:
    """For the best known objectives. No policy's time is set against these, as they may be old."""
    where = [machine.processor(), version("highspy"), version("PySCIPOpt")]
    settings = [name, digest(theta.tolist()), seconds, where]
    run = partial(cold_traces, workload, theta, Limits(seconds))
    kept = records.get("solver_traces", settings, run)
    return {solver: kept[solver] for solver in ("highs", "scip")}


def arrival(trace: Trace, objective: float) -> float:
    """When the solver was as good, or infinity. Its last solution counts if it is proven."""
    wanted = max(objective, trace["objective"]) if trace["proven"] else objective
    return next(
        (at for at, found in trace["progress"] if meets(wanted, found)),
        math.inf,
    )
