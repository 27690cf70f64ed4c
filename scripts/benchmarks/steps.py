"""Times training steps with a given loss. It imports no solver, so any peer may run beside it."""

import time
from collections.abc import Callable
from typing import NamedTuple

import torch
from torch import Tensor

from hmip_lab.arrays import Floats32
from hmip_lab.training.networks import Perceptron

LEAST_SECONDS = 0.5  # a pass that is over sooner is repeated

BatchLoss = Callable[[Tensor, slice], Tensor]


class Steps(NamedTuple):
    inputs: Floats32
    outputs: int
    layers: int
    width: int
    lr: float
    batch_size: int

    def take(self, loss: BatchLoss) -> tuple[float, float]:
        """Instances a second, and the loss of a first batch, which is not timed."""
        torch.set_num_threads(1)
        torch.manual_seed(0)
        features = torch.from_numpy(self.inputs)
        network = Perceptron(self.inputs, self.layers, self.width, self.outputs)
        optimizer = torch.optim.AdamW(network.parameters(), lr=self.lr, fused=True)

        def step(first: int) -> float:
            rows = slice(first, first + self.batch_size)
            optimizer.zero_grad()
            value = loss(network(features[rows]), rows)
            value.backward()
            optimizer.step()
            return value.item()

        first_loss, done, began = step(0), 0, time.perf_counter()
        while (seconds := time.perf_counter() - began) < LEAST_SECONDS:
            for first in range(0, len(features), self.batch_size):
                step(first)
            done += len(features)
        return done / seconds, first_loss
