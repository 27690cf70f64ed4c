"""Runs one method on one instance, and scores it against the label."""

import math
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from hmip_lab.arrays import Floats
from hmip_lab.mip.result import Status, meets
from hmip_lab.problems.instance import Answer
from hmip_lab.problems.problem import Problem


@dataclass
class Trial:
    """In the minimising sense. Without a solution, `values` is None and `objective` is +∞."""

    status: str
    objective: float
    values: sparse.coo_array | None  # sparse, since some models have half a million columns
    bound: float = -math.inf
    conformal_bound: float | None = None
    limited: bool = False
    seconds: float = 0.0
    feasible: bool = False  # set by `check`


Outcome = tuple[str, Answer | None, float | None]  # status, answer, conformal bound
Method = Callable[[Floats], Outcome]


def outcome_of(answer: Answer) -> Outcome:
    proven = meets(answer.bound, answer.objective)
    return Status.OPTIMAL if proven else Status.FEASIBLE, answer, None


def run_method(name: str, method: Method, thetas: Floats, warm_up: bool = True) -> list[Trial]:
    """Time a method on one thread, from θ to its answer, with nothing else in the loop."""
    trials = []
    with threadpool_limits(1):
        if warm_up:
            method(thetas[0])
        for theta in tqdm(thetas, desc=f"test {name}", delay=1):
            began = time.perf_counter()
            status, answer, conformal = method(theta)
            seconds = time.perf_counter() - began
            if answer is None:
                trials.append(Trial(status, math.inf, None, seconds=seconds))
            else:
                values = sparse.coo_array(answer.values)
                ends = answer.bound, conformal
                trials.append(
                    Trial(status, answer.objective, values, *ends, answer.limited, seconds)
                )
    return trials


def check(problem: Problem, thetas: Floats, trials: Mapping[str, list[Trial]]) -> list[str]:
    """Hold every answer against the whole model; return what is wrong with those that fail."""
    faults = []
    for index, theta in enumerate(tqdm(thetas, desc="check answers", delay=1)):
        model = problem.instance(theta).model()
        for name, of_method in trials.items():
            if index < len(of_method) and (trial := of_method[index]).values is not None:
                fault = Answer(np.asarray(trial.values.toarray()), trial.objective).fault(model)
                trial.feasible = fault is None
                if fault is not None:
                    faults.append(f"{name} on test instance {index}: {fault}")
    return faults
