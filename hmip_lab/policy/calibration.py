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

VALUES_LIMIT = 8192  # a longer solution is folded to this length, or the first layer is too big


def value_inputs(kind: InputKind, instance: Instance, theta: Floats, answer: Answer) -> Floats:
    """What the value predictor sees of an answer."""
    values = answer.values
    if kind == "summary":
        gap = (answer.objective - answer.bound) / max(abs(answer.objective), 1e-9)
        upper_mean = values[: instance.upper_count].sum() / instance.upper_count
        return np.array([gap, math.log(gap + 1e-5), upper_mean])
    if len(values) > VALUES_LIMIT:
        values = np.pad(values, (0, -len(values) % VALUES_LIMIT))
        values = values.reshape(-1, VALUES_LIMIT).sum(axis=0)
    return np.concatenate([theta, values, [answer.bound, answer.objective]])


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
        share = predicted_share(self.predictor, value_inputs(self.inputs, instance, theta, answer))
        return conformal_bound(answer.bound, answer.objective, share, self._quantile)
