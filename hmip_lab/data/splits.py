"""The four splits, and the θ of each."""

from dataclasses import dataclass

import numpy as np

from hmip_lab.arrays import Floats
from hmip_lab.data.labels import Label
from hmip_lab.problems.problem import Problem

SPLITS = ("train", "eval", "calibration", "test")
STREAMS = (*SPLITS, "fresh")  # `hmip-lab sample` never repeats an instance of a split


@dataclass(frozen=True)
class Split:
    thetas: Floats
    labels: list[Label]  # empty where the loss needs none

    def __len__(self) -> int:
        return len(self.thetas)


def sample_thetas(problem: Problem, seed: int, stream: str, count: int) -> Floats:
    """Instance i depends on the seed, the stream and i alone, so more extend fewer."""
    thetas = np.empty((count, problem.theta_size))
    for index in range(count):
        source = np.random.SeedSequence(seed, spawn_key=(STREAMS.index(stream), index))
        thetas[index] = problem.sample(np.random.default_rng(source))
    return thetas
