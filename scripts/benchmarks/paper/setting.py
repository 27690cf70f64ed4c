"""One problem under the paper's recipe: its labels, and the networks trained on them."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hmip_lab.data.labelling import label_all
from hmip_lab.data.labels import Labeller, SearchLabeller
from hmip_lab.data.splits import Split, sample_thetas
from hmip_lab.experiment import stages
from hmip_lab.experiment.spec import RunSpec
from hmip_lab.io.atomic import atomic_write
from hmip_lab.method.family import Family
from hmip_lab.policy.network import Network
from hmip_lab.policy.uncalibrated import UncalibratedPolicy
from scripts.benchmarks.bench import Bench

DIRECT = "direct prediction"


class Candidate(NamedTuple):
    """What a training is given. Only `asl` has a margin."""

    loss: str
    lr: float
    margin: float | None
    epochs: int

    def overrides(self) -> list[str]:
        margin = [] if self.margin is None else [f"loss.margin={self.margin}"]
        rest = [f"optimizer.lr={self.lr}", f"trainer.max_epochs={self.epochs}"]
        if self.loss == DIRECT:
            return ["loss=z", f"++loss._target_={__package__}.direct.SquaredError", *rest]
        return [f"loss={self.loss}", *margin, *rest]


@dataclass(frozen=True)
class Setting:
    """Its records are keyed by overrides, so that the tuned defaults have no part in them."""

    bench: Bench
    overrides: tuple[str, ...]

    @classmethod
    def of(cls, bench: Bench, name: str, *overrides: str) -> "Setting":
        return cls(bench, (f"problem={name}", *bench.sizes.paper_recipe, *overrides))

    @cached_property
    def spec(self) -> RunSpec:
        return self.bench.spec(*self.overrides)

    @property
    def problem(self) -> Family:
        return self.spec.untrained.problem

    @cached_property
    def splits(self) -> dict[str, Split]:
        return stages.label(self.spec)

    def labelled(self, stream: str, count: int, labeller: Labeller | None = None) -> Split:
        """By default with the search that makes the training labels."""
        config = self.spec.config
        labeller = labeller or SearchLabeller(config.labels.effort)
        thetas = sample_thetas(self.problem, config.data.seed, stream, count)
        labels = label_all(self.problem, thetas, labeller, self.spec.root, config.jobs, stream)
        return Split(thetas, labels)

    def key(self, *more: object) -> list[object]:
        return [*more, self.overrides, self.problem.fingerprint()]

    def training(self, candidate: Candidate) -> dict[str, Any]:
        """The record of a training: its evaluation regret by epoch, and its CPU seconds."""
        return self.bench.prepared(
            "paper_training", self.key(candidate), lambda: self._train(candidate)
        )

    def policy(self, candidate: Candidate) -> UncalibratedPolicy:
        """With the weights of the epoch of least evaluation regret."""
        self.training(candidate)
        if not self._weights_path(candidate).exists():
            self._train(candidate)
        with np.load(self._weights_path(candidate)) as arrays:
            layers = range(sum(name.startswith("weight_") for name in arrays))
            weights, biases = ([arrays[f"{n}_{k}"] for k in layers] for n in ("weight", "bias"))
            network = Network(arrays["mean"], arrays["scale"], weights, biases)
        untrained = self.bench.spec(*self.overrides, *candidate.overrides()).untrained
        return replace(untrained, network=network)

    def drop_weights(self, candidate: Candidate) -> None:
        self._weights_path(candidate).unlink(missing_ok=True)

    def _weights_path(self, candidate: Candidate) -> Path:
        return self.bench.records.path("paper_training", self.key(candidate), ".npz")

    def _train(self, candidate: Candidate) -> dict[str, Any]:
        spec, splits = self.bench.spec(*self.overrides, *candidate.overrides()), self.splits
        began, seconds = time.process_time(), []
        with fast_arithmetic():
            trained = stages.train(
                spec, splits, lambda *_: seconds.append(time.process_time() - began)
            )
        network = trained.uncalibrated.network
        assert isinstance(network, Network)
        with atomic_write(self._weights_path(candidate)) as file:
            np.savez(file, allow_pickle=False, **network.arrays())
        return {"regrets": [epoch["eval/regret"] for epoch in trained.epochs], "seconds": seconds}


@contextmanager
def fast_arithmetic() -> Iterator[None]:
    """Products in bfloat16 where the processor has it, which more than halves an epoch's time."""
    import torch

    native = bool(torch.cpu.get_capabilities().get("avx512_bf16"))
    torch.set_flush_denormal(True)  # Adam's averages for a dead unit decay into them
    try:
        # The cache would keep the first step's weights for as long as this block lasts.
        with torch.autocast("cpu", enabled=native, cache_enabled=False):
            yield
    finally:
        torch.set_flush_denormal(False)
