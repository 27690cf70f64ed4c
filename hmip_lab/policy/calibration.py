"""A policy's value predictor and calibration scores."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from hmip_lab.arrays import Floats
from hmip_lab.bounds.conformal import conformal_bound, quantile
from hmip_lab.policy.network import Network
from hmip_lab.problems.instance import Answer, Instance

InputKind = Literal["summary", "full"]


def value_inputs(
    kind: InputKind, size: int, instance: Instance, theta: Floats, answer: Answer
) -> Floats:
    """What the value predictor sees of an answer. The `full` kind has `size` entries."""
    values = answer.values
    if kind == "summary":
        gap = (answer.objective - answer.bound) / max(abs(answer.objective), 1e-9)
        upper_mean = values[: instance.upper_count].sum() / instance.upper_count
        return np.array([gap, math.log(gap + 1e-5), upper_mean])
    # A solution may be very long, or change its length with θ, so it is folded to fit.
    room = size - len(theta) - 2
    folded = np.pad(values, (0, -len(values) % room)).reshape(-1, room).sum(axis=0)
    return np.concatenate([theta, [answer.bound, answer.objective], folded])


def predicted_share(predictor: Network, inputs: Floats) -> float:
    """Where between the bound (0) and the objective (1) the optimum is expected: a sigmoid."""
    return 0.5 + 0.5 * math.tanh(predictor(inputs)[0] / 2)


@dataclass(frozen=True)
class Calibration:
    alpha: float
    inputs: InputKind
    predictor: Network
    scores: Floats

    @cached_property
    def _quantile(self) -> float:
        return quantile(self.scores.tolist(), self.alpha)

    def bound(self, instance: Instance, theta: Floats, answer: Answer) -> float:
        inputs = value_inputs(self.inputs, len(self.predictor.mean), instance, theta, answer)
        share = predicted_share(self.predictor, inputs)
        return conformal_bound(answer.bound, answer.objective, share, self._quantile)
