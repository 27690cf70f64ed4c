"""Features, prior and search for any model."""

import numpy as np

from hmip_lab.arrays import Floats, Floats32
from hmip_lab.mip.builder import ModelBuilder
from hmip_lab.mip.model import Model
from hmip_lab.problems.generic.instance import GenericInstance
from hmip_lab.problems.guide import Guide
from hmip_lab.problems.upper import UpperProblem


class _Upper(UpperProblem):
    def __init__(self, cost: Floats) -> None:
        self.cost = cost

    def model(self, cost: Floats) -> Model:
        builder = ModelBuilder()
        builder.variables("step", len(cost), cost=cost, integer=True)
        return builder.build()

    def gradient(self, decision: Floats) -> Floats:
        return decision


class GenericGuide(Guide[GenericInstance]):
    @property
    def size(self) -> int:
        return len(self.instance.steps.owner)

    def features(self) -> Floats32:
        return self.instance.model().cost[self.instance.steps.owner, None].astype(np.float32)

    def upper(self, output: Floats) -> UpperProblem:
        return _Upper(output - 1.0)
