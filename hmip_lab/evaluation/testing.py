"""Tests the saved policy and its baselines on the test split."""

import logging
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from hmip_lab.arrays import Floats
from hmip_lab.data.splits import Split
from hmip_lab.evaluation import baselines
from hmip_lab.evaluation.settings import BaselineSettings
from hmip_lab.evaluation.trials import Method, Outcome, Trial, check, run_method
from hmip_lab.mip.result import Options
from hmip_lab.policy.archive import read_policy
from hmip_lab.policy.policy import Policy
from hmip_lab.problems.instance import Answer
from hmip_lab.training.settings import TrainingSettings

log = logging.getLogger(__name__)

CURVE_EFFORTS = (1, 3, 10)


def run_trials(
    policy_file: Path,
    splits: Mapping[str, Split],
    settings: BaselineSettings,
    training: TrainingSettings,
) -> dict[str, list[Trial]]:
    """Every method's checked trials. A general solver runs on the first instances only."""
    hierarchy, calibration = read_policy(policy_file)
    problem, thetas = hierarchy.problem, splits["test"].thetas
    instance = problem.instance(thetas[0])
    untrained = replace(hierarchy, network=None)
    known = splits["train"] if splits["train"].labels else splits["eval"]

    methods = {
        "policy": _shipped(Policy(hierarchy, calibration), instance.maximize),
        "untrained": baselines.searching(untrained),
        "nearest_neighbour": baselines.nearest_neighbour(problem, known),
        "direct_prediction": baselines.direct_prediction(problem, known, training),
    }
    if instance.heuristic_name is not None:
        methods[instance.heuristic_name] = baselines.heuristic(problem)
    for effort in CURVE_EFFORTS:
        if effort != hierarchy.settings.effort:
            methods[f"policy_effort_{effort}"] = baselines.searching(hierarchy.at_effort(effort))
            methods[f"untrained_effort_{effort}"] = baselines.searching(untrained.at_effort(effort))
    trials = {name: run_method(name, method, thetas) for name, method in methods.items()}

    options = Options(gap=settings.gap, time_limit=settings.time_limit)
    for solver in settings.solvers if settings.instances else []:
        method = baselines.general_solver(problem, solver, options)
        trials[solver] = run_method(solver, method, thetas[: settings.instances], warm_up=False)

    for fault in check(problem, thetas, trials):
        log.warning("Infeasible answer from %s.", fault)
    return trials


def _shipped(policy: Policy, maximize: bool) -> Method:
    sign = -1.0 if maximize else 1.0

    def method(theta: Floats) -> Outcome:
        found = policy.solve(theta)
        if found.bound is None or found.conformal_bound is None:
            raise ValueError("The policy gave no bounds.")
        values = np.concatenate([found.x, found.y])
        answer = Answer(values, sign * found.objective, sign * found.bound, found.limited)
        return found.status, answer, sign * found.conformal_bound

    return method
