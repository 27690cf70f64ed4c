"""An earlier policy that a run starts from, carried over to the run's own problem."""

import hashlib
from dataclasses import dataclass, replace
from itertools import zip_longest
from typing import Self, cast

import numpy as np

from hmip_lab.arrays import Floats, Ints
from hmip_lab.engine.family import GenericFamily
from hmip_lab.engine.unary_encoding import UnaryEncoding
from hmip_lab.errors import InputError
from hmip_lab.policy.network import Network
from hmip_lab.policy.policy import read_source
from hmip_lab.policy.uncalibrated import UncalibratedPolicy
from hmip_lab.sources.python.family import CustomFamily


@dataclass(frozen=True)
class StartingPolicy:
    policy: UncalibratedPolicy
    trained_on: Ints  # as `identities`; with those of the policies that it started from

    @classmethod
    def read(cls, source: str, problem: GenericFamily) -> Self:
        definition = problem.definition if isinstance(problem, CustomFamily) else None
        try:
            policy = read_source(source, definition)[0]
        except InputError as error:
            raise InputError(f"policy.start_from: {error}") from None
        if fault := _misfit(policy, problem):
            raise InputError(f"policy.start_from: the policy {source} does not fit: {fault}.")
        former = cast(GenericFamily, policy.problem)
        if (trained_on := policy.learned.get("trained_on")) is None:  # it may have been any
            recorded = former.recorded_thetas
            trained_on = identities(former, np.zeros(0) if recorded is None else recorded)
        past = {name: each for name, each in policy.learned.items() if name.startswith("past_")}
        network = _carried_over(policy, former, problem)
        return cls(replace(policy, problem=problem, network=network, learned=past), trained_on)

    def honest_splits(self, thetas: dict[str, Floats]) -> dict[str, Floats]:
        """What the policy was trained on may neither calibrate nor test, so it trains."""
        thetas, problem = dict(thetas), cast(GenericFamily, self.policy.problem)
        for name in ("calibration", "test") if problem.recorded_thetas is not None else ():
            is_seen = np.isin(identities(problem, thetas[name]), self.trained_on)
            thetas["train"] = np.concatenate([thetas["train"], thetas[name][is_seen]])
            thetas[name] = thetas[name][~is_seen]
        if not len(thetas["test"]):
            raise InputError(
                "policy.start_from: that policy was trained on every instance of the test split. "
                "The last instances test, so put new ones at the end."
            )
        return thetas


def identities(problem: GenericFamily, thetas: Floats) -> Ints:
    """A number for each instance. In Python θ tells it, also if the code has changed since."""
    is_python = isinstance(problem, CustomFamily)
    keys = [
        hashlib.sha256((theta + 0.0).tobytes()).digest() if is_python else problem.model_key(theta)
        for theta in thetas
    ]
    return np.frombuffer(b"".join(key[:8] for key in keys), "<i8").astype(np.int64)


def _misfit(policy: UncalibratedPolicy, problem: GenericFamily) -> str | None:
    former = policy.problem
    if not isinstance(former, GenericFamily) or type(former) is not type(problem):
        return f"it is for problem={former.settings.family}, not {problem.settings.family}"
    if policy.frozen is not None:
        return "an earlier release trained it, for another search"
    old, new = former.parametric.first, problem.parametric.first
    lists = {
        "upper variable": [np.array(m.names)[m.is_upper].tolist() for m in (old, new)],
        "variable": [old.names, new.names],
        "integer variable": [np.array(m.names)[m.integer].tolist() for m in (old, new)],
    }
    if isinstance(problem, CustomFamily):  # in a folder, θ is whichever numbers vary
        lists["input"] = [former.theta_names, problem.theta_names]
    for kind, names in lists.items():
        for at, (its, ours) in enumerate(zip_longest(*names, fillvalue="missing")):
            if its != ours:
                return f"its {kind} {at} is {its}, and this problem's is {ours}"
    if len(old.rows) != len(new.rows):
        return f"it has {len(old.rows)} rows, and this problem has {len(new.rows)}"
    if old.maximize != new.maximize:
        return "its objective has the other sense"
    return None


def _carried_over(
    policy: UncalibratedPolicy, former: GenericFamily, problem: GenericFamily
) -> Network | None:
    """More instances may vary other numbers, and widen the steps of an upper variable."""
    if not isinstance(network := policy.network, Network):  # a user's own starts anew
        return None
    steps = _nearest_steps(former.encoding, problem.encoding)
    mean, scale, weights, biases = (
        network.mean,
        network.scale,
        [*network.weights],
        [*network.biases],
    )
    if policy.settings.shared:
        biases = [bias[steps] if bias.ndim > 1 else bias for bias in biases]
        return Network(mean, scale, weights, biases)
    weights[-1], biases[-1] = weights[-1].take(steps, axis=1), biases[-1][steps]
    places = {name: at for at, name in enumerate(former.theta_names)}
    inputs = np.array([places.get(name, -1) for name in problem.theta_names])
    weights[0] = weights[0][inputs]
    return Network(mean[inputs], scale[inputs] * (inputs >= 0), weights, biases)


def _nearest_steps(old: UnaryEncoding, new: UnaryEncoding) -> Ints:
    """For each new step, the old one that holds its middle."""
    owner = new.owner
    middles = new.least[owner] + (new.rank + 0.5) * new.width[owner]
    ranks = ((middles - old.least[owner]) // old.width[owner]).clip(0, old.counts[owner] - 1)
    return old.first_step[owner] + ranks.astype(np.int64)
