"""The losses. Each gives its value and a subgradient in the network's output, for one example."""

import math
from abc import abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar, Literal

import numpy as np
from pydantic import Field, PositiveFloat

from hmip_lab.arrays import Floats
from hmip_lab.errors import InputError
from hmip_lab.problems.upper import UpperProblem
from hmip_lab.settings import Settings
from hmip_lab.training.euclidean import most_violating
from hmip_lab.training.examples import Example


class Loss(Settings):
    name: str

    needs_labels: ClassVar[bool] = False
    needs_prices: ClassVar[bool] = False
    quadratic: ClassVar[bool] = False  # the policy's upper solve adds ‖x‖²
    can_collapse: ClassVar[bool] = False  # a constant ĉ minimises it too

    @abstractmethod
    def __call__(
        self, example: Example, output: Floats, rng: np.random.Generator
    ) -> tuple[float, Floats]: ...


class LabelledLoss(Loss):
    """max over x of  g(x) − g(x*) − ĉᵀ(x − x*) + Ω(x*) − Ω(x)."""

    needs_labels = True

    @abstractmethod
    def rival(self, example: Example, upper: UpperProblem, label: Floats) -> tuple[Floats, float]:
        """The maximiser x, and its terms beyond `upper.value(label) − upper.value(x)`."""

    def __call__(
        self, example: Example, output: Floats, rng: np.random.Generator
    ) -> tuple[float, Floats]:
        upper = example.guide.upper(output)
        label = example.label.decision.astype(np.float64)
        rival, gain = self.rival(example, upper, label)
        value = gain + upper.value(label) - upper.value(rival)
        if value <= 0:  # the label is the maximiser, which a search cut short may have missed
            return 0.0, np.zeros_like(output)
        return value, upper.gradient(label) - upper.gradient(rival)


class ZeroLoss(LabelledLoss):
    """g = 0: how much cheaper than the label the upper solve's decision looks."""

    can_collapse = True

    def rival(self, example: Example, upper: UpperProblem, label: Floats) -> tuple[Floats, float]:
        return upper.solve(upper.cost).decision, 0.0


class FenchelYoungLoss(LabelledLoss):
    """Ω = ‖x‖², which is linear in a binary decision."""

    quadratic = True
    can_collapse = True

    def rival(self, example: Example, upper: UpperProblem, label: Floats) -> tuple[Floats, float]:
        squares = upper.squares()
        rival = upper.solve(upper.cost + squares).decision
        return rival, float(squares @ (label - rival))


class AugmentedLoss(LabelledLoss):
    """g = ν · distance(x, x*): the label must win by a margin."""

    distance: Literal["l1", "l2"]
    margin: PositiveFloat

    def rival(self, example: Example, upper: UpperProblem, label: Floats) -> tuple[Floats, float]:
        nu = self.margin * (1.0 if example.prior_size is None else 0.01 * example.prior_size)
        if self.distance == "l2":
            rival = most_violating(upper, label, nu)
            return rival, nu * math.sqrt(np.abs(rival - label).sum())
        rival = upper.solve(upper.cost - nu * (1 - 2 * label)).decision
        return rival, nu * float(np.abs(rival - label).sum())


class GspoLoss(LabelledLoss):
    """g = the true cost. Exact where that is linear; else over a pool that grows at each visit."""

    def rival(self, example: Example, upper: UpperProblem, label: Floats) -> tuple[Floats, float]:
        linear = example.guide.instance.linear_cost()
        if linear is not None:
            rival = upper.solve(upper.cost - linear).decision
            return rival, float(linear @ (rival - label))
        example.true_cost(upper.solve(upper.cost).decision)
        rival, cost = max(example.pooled(len(label)), key=lambda x: x[1] - upper.value(x[0]))
        return rival, cost - example.true_cost(label)


class DualLoss(Loss):
    """Minus the Lagrangian bound at the predicted prices."""

    needs_prices = True

    def __call__(
        self, example: Example, output: Floats, rng: np.random.Generator
    ) -> tuple[float, Floats]:
        upper = example.guide.upper(output)
        decision = upper.solve(upper.cost).decision
        return -upper.value(decision), -upper.gradient(decision)


class CostLoss(Loss):
    """The expected true cost of a draw among perturbed decisions, cheaper-looking ones likelier.

    The gradient is exact for the decisions at hand, so it is far less noisy than one estimated
    from the perturbations themselves.
    """

    samples: int = Field(ge=1, le=1000)
    noise: PositiveFloat

    def __call__(
        self, example: Example, output: Floats, rng: np.random.Generator
    ) -> tuple[float, Floats]:
        guide = example.guide
        noise = self.noise * rng.standard_normal((self.samples, len(output)))
        upper, *perturbed = [guide.upper(each) for each in (output, *(output + noise))]
        found = [each.solve(each.cost).decision for each in (upper, *perturbed)]
        decisions = list({decision.tobytes(): decision for decision in found}.values())
        costs = np.array([guide.instance.lower(decision).objective for decision in decisions])
        values = np.array([upper.value(decision) for decision in decisions])
        temperature = self.noise * (example.prior_size or 1.0)
        weights = np.exp((values.min() - values) / temperature)
        weights /= weights.sum()
        expected = float(weights @ costs)
        gradients = np.array([upper.gradient(decision) for decision in decisions])
        return expected, (weights * (expected - costs) / temperature) @ gradients


LOSSES: dict[str, type[Loss]] = {
    "asl": AugmentedLoss,
    "gspo": GspoLoss,
    "z": ZeroLoss,
    "fy": FenchelYoungLoss,
    "dual": DualLoss,
    "cost": CostLoss,
}


def create_loss(config: Mapping[str, Any]) -> Loss:
    """Build a loss from the `loss` section of a config."""
    name = str(config.get("name"))
    if name not in LOSSES:
        raise InputError(f"Unknown loss {name!r}. The losses: {', '.join(LOSSES)}.")
    return LOSSES[name].parse(config, "loss")
