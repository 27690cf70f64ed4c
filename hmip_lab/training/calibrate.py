"""Conformal calibration, as the callback that ends training."""

import logging
import time
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import torch
from pytorch_lightning import Callback, LightningModule, Trainer
from tqdm import tqdm

from hmip_lab.arrays import Floats, Floats32
from hmip_lab.bounds.conformal import instances_needed, score
from hmip_lab.data.splits import Split
from hmip_lab.policy.calibration import Calibration, InputKind, predicted_share, value_inputs
from hmip_lab.policy.hierarchy import Hierarchy
from hmip_lab.policy.network import Network
from hmip_lab.training.networks import Perceptron, regress
from hmip_lab.training.settings import ConformalSettings

log = logging.getLogger(__name__)

VALUES_LIMIT = 8192  # of a solution, as inputs; more would make the first layer too large


class Observations(NamedTuple):
    inputs: Floats32
    lower: Floats
    upper: Floats
    optimum: Floats

    def scores(self, predictor: Network) -> list[float]:
        return [
            score(lower, upper, predicted_share(predictor, inputs), optimum)
            for inputs, lower, upper, optimum in zip(*self, strict=True)
        ]


class Calibrate(Callback):
    """Fits the value predictor on the evaluation split and scores the calibration split.

    Both run the exported network through the code that ships, at the effort that ships.
    """

    hierarchy: Hierarchy
    calibration: Calibration
    seconds: float

    def __init__(
        self,
        untrained: Hierarchy,
        network: Perceptron,
        evaluation: Split,
        calibration: Split,
        settings: ConformalSettings,
    ) -> None:
        self._untrained = untrained
        self._network = network
        self._evaluation = evaluation
        self._calibration = calibration
        self._settings = settings

    def on_fit_end(self, trainer: Trainer, pl_module: LightningModule) -> None:
        began = time.perf_counter()
        settings = self._settings
        self.hierarchy = replace(self._untrained, network=self._network.export())
        seen = observe(self.hierarchy, self._evaluation, settings.inputs, "fit bound")
        predictor = _fit_predictor(seen, settings)
        held_out = observe(self.hierarchy, self._calibration, settings.inputs, "calibrate")
        scores = held_out.scores(predictor)
        if len(scores) < instances_needed(settings.alpha):
            log.warning(
                "conformal.alpha=%g needs data.calibration=%d or more, but it is %d. The "
                "conformal bound is just the certain one.",
                *(settings.alpha, instances_needed(settings.alpha), len(scores)),
            )
        self.calibration = Calibration(settings.alpha, settings.inputs, predictor, np.array(scores))
        self.seconds = time.perf_counter() - began


def observe(hierarchy: Hierarchy, split: Split, kind: InputKind, title: str) -> Observations:
    problem = hierarchy.problem
    columns = len(problem.instance(problem.example_theta).model().cost)
    size = problem.theta_size + 2 + min(columns, VALUES_LIMIT)
    inputs, ends = [], []
    for theta in tqdm(split.thetas, desc=title, delay=1):
        instance = problem.instance(theta)
        answer = hierarchy.answer(instance, theta)
        inputs.append(value_inputs(kind, size, instance, theta, answer))
        ends.append((answer.bound, answer.objective))
    lower, upper = np.reshape(ends, (-1, 2)).T
    # An unproven label overstates the optimum, so its dual bound stands in.
    optimum = np.clip([label.bound for label in split.labels], lower, upper)
    return Observations(np.array(inputs, np.float32), lower, upper, optimum)


def _fit_predictor(seen: Observations, settings: ConformalSettings) -> Network:
    """Squared error of h = l + (u − l)·sigmoid(ψ) against the optimum, in units of the mean gap."""
    unit = np.mean(seen.upper - seen.lower) or 1.0
    gap = torch.from_numpy((seen.upper - seen.lower) / unit)
    target = torch.from_numpy((seen.optimum - seen.lower) / unit)
    network = Perceptron(seen.inputs, settings.layers, settings.width, outputs=1)
    network.start_at_zero()
    return regress(
        network,
        seen.inputs,
        lambda outputs, rows: gap[rows] * outputs[:, 0].sigmoid() - target[rows],
        settings.epochs,
        settings.lr,
    )
