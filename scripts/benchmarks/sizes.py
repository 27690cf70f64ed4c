"""Every count, limit and target of the benchmark."""

from typing import NamedTuple, TypeVar

T = TypeVar("T")

FAMILIES = (
    *("facloc", "knapsack", "knapsack_multi", "production", "scheduling"),
    *("routing", "routing_euclid"),
)
BINDING = "facloc, binding rows"
PROBLEMS = {name: [f"problem={name}"] for name in FAMILIES} | {
    BINDING: ["problem=facloc", "problem.ratio=2", "problem.side_share=0.42"]
}


class Target(NamedTuple):
    regret: float
    to_proof: int  # times faster than the faster solver
    to_same_objective: int | None


TARGETS = {
    "facloc": Target(0.0005, 3000, 500),
    BINDING: Target(0.003, 500, None),
    "knapsack": Target(0.0005, 1000, 100),
    "knapsack_multi": Target(0.005, 300, 100),
    "production": Target(0.01, 100, 100),
    "scheduling": Target(0.01, 1000, 100),
    "routing": Target(0.005, 1000, 100),
    "routing_euclid": Target(0.02, 1000, 100),
}


def data(train: int, evaluation: int, calibration: int, test: int) -> list[str]:
    counts = {"train": train, "eval": evaluation, "calibration": calibration, "test": test}
    return [f"data.{split}={count}" for split, count in counts.items()]


class Sizes:
    """Each `pick` has the full run's value, then that of `--quick`."""

    def __init__(self, quick: bool) -> None:
        def pick(full: T, brief: T) -> T:
            return brief if quick else full

        # The scale that runs where a section asks for one, and what is added to every training.
        self.scales = pick({}, {"paper": "default", "default": "default"})
        self.training = pick([], [*data(64, 8, 10, 8), "trainer.max_epochs=2"])
        self.binding_data = pick(data(2000, 30, 20, 50), [])

    def overrides(self, name: str, scale: str) -> list[str]:
        own = self.binding_data if name == BINDING else []
        return [*PROBLEMS[name], f"scale={self.scales.get(scale, scale)}", *own, *self.training]
