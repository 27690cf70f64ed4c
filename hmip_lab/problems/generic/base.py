"""The base of every problem that is known only by its models."""

from abc import abstractmethod
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from hmip_lab.arrays import Floats
from hmip_lab.errors import InputError
from hmip_lab.mip.model import Model
from hmip_lab.problems.generic.blocks import Partition
from hmip_lab.problems.generic.guide import GenericGuide
from hmip_lab.problems.generic.instance import GenericInstance
from hmip_lab.problems.generic.steps import Steps, step_arrays
from hmip_lab.problems.problem import Problem, SettingsT


class GenericProblem(Problem[SettingsT, GenericInstance]):
    """A subclass gives `model_of`, `theta_size`, `sample` and `generate`.

    The arrays that `generate` returns must include those of `engine_arrays`.
    """

    guide_type = GenericGuide

    @abstractmethod
    def model_of(self, theta: Floats) -> Model:
        """The whole model, upper variables first, with the same columns and rows for every θ."""

    def instance(self, theta: Floats) -> GenericInstance:
        return self.instance_of(self.model_of(theta))

    def instance_of(self, model: Model) -> GenericInstance:
        """The instance of any model with the columns and rows of `model_of`."""
        return GenericInstance(model, self._steps, self._partition)

    @cached_property
    def _partition(self) -> Partition:
        return Partition.of(self.model_of(self.example_theta))

    @cached_property
    def _steps(self) -> Steps:
        return Steps(self.arrays)


def engine_arrays(examples: Sequence[Model]) -> dict[str, np.ndarray]:
    """What the engine keeps of a few typical models. The keys start with `step_`."""
    if not examples[0].is_upper.any():
        raise InputError("The model has no upper variables.")
    for model in examples:
        model.require_finite()
    return step_arrays(examples)


def recursive_feasibility_fault(problem: GenericProblem) -> str | None:
    """Name an upper decision that keeps the upper rows but has no completion, if a few show one."""
    from hmip_lab.mip.solvers import solve
    from hmip_lab.problems.guide import PLAIN

    instance = problem.instance(problem.example_theta)
    guide = GenericGuide(instance, PLAIN)
    decision = guide.upper(np.zeros(guide.size)).solve(np.ones(guide.size)).decision
    if solve(instance.model().fixed(instance.upper_values(decision)).relaxed()).values is None:
        return "The least upper decision has no feasible completion."
    return None
