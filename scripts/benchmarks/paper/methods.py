"""Runs the policies and the baselines on instances that tuning never saw."""

from collections import Counter
from collections.abc import Callable
from functools import partial
from typing import Any, TypedDict

import numpy as np

from hmip_lab.arrays import Floats
from hmip_lab.bounds.metrics import BoundQuality
from hmip_lab.data.optima import Optima
from hmip_lab.data.splits import Split
from hmip_lab.evaluation.trials import Method, Outcome, outcome_of, run_trial
from hmip_lab.experiment import stages
from scripts.benchmarks.paper.setting import Candidate, Setting, fast_arithmetic
from scripts.benchmarks.tables import number

NEIGHBOUR, COMMONEST, UNTRAINED = "nearest neighbour", "commonest label", "untrained network"
PREDICTOR_INSTANCES = 100  # as in the paper, even where the evaluation split is larger
RESAMPLES = 2000


class Answers(TypedDict):
    objectives: list[float]
    seconds: float  # the median


def answers(method: Method, thetas: Floats) -> Answers:
    trials = list(map(partial(run_trial, method), thetas))
    seconds = float(np.median([trial.seconds for trial in trials]))
    return Answers(objectives=[trial.objective for trial in trials], seconds=seconds)


def of_policy(setting: Setting, candidate: Candidate, split: Split) -> Answers:
    def method() -> Method:
        policy, instance = setting.policy(candidate), setting.problem.instance
        return lambda theta: outcome_of(policy.answer(instance(theta), theta, bounds=False))

    return _recorded(setting, candidate, method, split)


def of_untrained(setting: Setting, split: Split) -> Answers:
    """The weights that every training starts from."""
    return of_policy(setting, Candidate("z", 1.0, None, epochs=0), split)


def of_neighbour(setting: Setting, split: Split) -> Answers:
    from hmip_lab.evaluation.baselines import nearest_neighbour

    def method() -> Method:
        return nearest_neighbour(setting.problem, setting.splits["train"])

    return _of_baseline(setting, NEIGHBOUR, method, split)


def of_commonest(setting: Setting, split: Split) -> Answers | None:
    """What ignoring θ is worth. None where no two training labels are the same."""
    from hmip_lab.evaluation.baselines import projected

    ((decision, count),) = decision_counts(setting.splits["train"]).most_common(1)
    point = np.frombuffer(decision, bool).astype(np.float64)
    method = partial(projected, setting.problem, point=point)
    return _of_baseline(setting, COMMONEST, lambda: method, split) if count > 1 else None


def decision_counts(split: Split) -> Counter[bytes]:
    return Counter(label.decision.tobytes() for label in split.labels)


def _of_baseline(
    setting: Setting, name: object, make: Callable[[], Method], split: Split
) -> Answers:
    """The further rows of an informed upper problem help the baselines too."""
    if not setting.spec.config.policy.informed:
        return _recorded(setting, name, make, split)
    return _recorded(
        setting, f"informed {name}", lambda: partial(_projected_again, setting, make()), split
    )


def _projected_again(setting: Setting, baseline: Method, theta: Floats) -> Outcome:
    decoder, answer = setting.spec.untrained.decoder(theta), baseline(theta)[1]
    assert answer is not None
    upper, cost = decoder.projection(decoder.instance.decision(answer.values))
    return outcome_of(decoder.instance.lower(upper.solve(cost).decision))


def _recorded(setting: Setting, name: object, make: Callable[[], Method], split: Split) -> Answers:
    key = setting.key(name, len(split))
    return setting.bench.timed("paper_answers", key, lambda: answers(make(), split.thetas))


def regrets(split: Split, methods: dict[str, Answers]) -> dict[str, Floats]:
    """By instance, against the best that its label or any of the methods reached."""
    reached = {name: each["objectives"] for name, each in methods.items()}
    best = Optima.of(np.min([[each.objective for each in split.labels], *reached.values()], axis=0))
    return {name: best.regrets(objectives) for name, objectives in reached.items()}


def advantage(baseline: Floats, policy: Floats) -> tuple[float, float, float]:
    """The ratio of mean regrets, and its 95% interval by a bootstrap over instances."""
    draws = np.random.default_rng(0).integers(len(policy), size=(RESAMPLES, len(policy)))
    rows = np.vstack([np.arange(len(policy)), draws])
    worse, better = baseline[rows].mean(axis=1), policy[rows].mean(axis=1)
    ratios = np.divide(worse, better, out=np.where(worse > 0, np.inf, 1.0), where=better > 0)
    low, high = np.quantile(ratios[1:], [0.025, 0.975], method="nearest")
    return float(ratios[0]), float(low), float(high)


def spelt_advantage(by_method: dict[str, Floats], over: str = NEIGHBOUR) -> str:
    """That of `asl`."""
    times, low, high = (number(x, 2) for x in advantage(by_method[over], by_method["asl"]))
    return f"{times}× ({low} to {high})".replace("inf", "∞")


def bound_quality(setting: Setting, candidate: Candidate) -> BoundQuality:
    key = setting.key(candidate)
    found = setting.bench.prepared("paper_bounds", key, lambda: _bounds(setting, candidate))
    labelled, dual, relaxation = np.array(
        [(each.objective, each.bound, each.relaxation) for each in setting.splits["test"].labels]
    ).T
    best = np.minimum(labelled, found["objective"])
    dual = np.minimum(np.maximum(dual, found["certain"]), best)
    return BoundQuality.of(np.array(found["conformal"]), dual, best, relaxation)


def _bounds(setting: Setting, candidate: Candidate) -> dict[str, Any]:
    import torch

    from hmip_lab.training.fit import Trained

    policy, splits = setting.policy(candidate), setting.splits
    seen = Split(*(each[:PREDICTOR_INSTANCES] for each in vars(splits["eval"]).values()))
    trained = Trained(policy, 0.0, [], 0.0, torch.manual_seed(setting.spec.config.seed).get_state())
    with fast_arithmetic():
        calibration = stages.calibrate(setting.spec, splits | {"eval": seen}, trained)
    rows = []
    for theta in splits["test"].thetas:
        instance = setting.problem.instance(theta)
        answer = policy.answer(instance, theta)
        conformal = calibration.bound(instance, theta, answer, calibration.quantile(None))
        rows.append((answer.objective, answer.bound, conformal))
    return dict(zip(("objective", "certain", "conformal"), np.transpose(rows), strict=True))
