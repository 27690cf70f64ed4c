"""Conformal calibration, as the callback that ends training."""

import time
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from pytorch_lightning import Callback, LightningModule, Trainer

from hmip_lab.data.splits import Split
from hmip_lab.policy.calibration import Calibration, observe
from hmip_lab.policy.hierarchy import Hierarchy
from hmip_lab.training.networks import Perceptron
from hmip_lab.training.predictor import fit_predictor
from hmip_lab.training.settings import ConformalSettings

VALUES_LIMIT = 8192  # of a solution, as inputs; more would make the first layer too large
ORDINARY_LIMIT = 500  # θ from each split, for the limits of drift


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
        splits: Mapping[str, Split],
        settings: ConformalSettings,
    ) -> None:
        self._untrained = untrained
        self._network = network
        self._splits = splits
        self._settings = settings

    def on_fit_end(self, trainer: Trainer, pl_module: LightningModule) -> None:
        began = time.perf_counter()
        settings, splits, problem = self._settings, self._splits, self._untrained.problem
        self.hierarchy = replace(self._untrained, network=self._network.export())
        columns = len(problem.instance(problem.example_theta).model().cost)
        size = problem.theta_size + 2 + min(columns, VALUES_LIMIT)
        seen = observe(self.hierarchy, splits["eval"], settings.inputs, size, "fit bound")
        ordinary = [split.thetas[:ORDINARY_LIMIT] for key, split in splits.items() if key != "test"]
        self.calibration = Calibration.measure(
            self.hierarchy,
            settings.alpha,
            settings.inputs,
            fit_predictor(seen, settings),
            splits["calibration"],
            np.concatenate(ordinary),
        )
        self.seconds = time.perf_counter() - began
