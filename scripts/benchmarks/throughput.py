"""Training throughput beside PyEPO: one upper problem, network, batch, loss and set of data."""

import math
from functools import partial
from importlib.util import find_spec
from statistics import median
from typing import TYPE_CHECKING

import numpy as np

from hmip_lab.errors import SolveError
from hmip_lab.experiment import stages
from hmip_lab.experiment.spec import RunSpec
from scripts.benchmarks import machine
from scripts.benchmarks.bench import Bench
from scripts.benchmarks.peer_pyepo import BACK_ENDS, OUR_KERNEL, take_steps
from scripts.benchmarks.sizes import data
from scripts.benchmarks.tables import Table, number, ratio, skipped

if TYPE_CHECKING:
    from torch import Tensor

LR = 1e-4
TITLE, OURS = "Training throughput beside PyEPO", "hmip_lab"
PEERS = ("pyepo", "pyomo", "ortools")


def prepare(bench: Bench) -> None:
    stages.label(_spec(bench, "small"))


def tables(bench: Bench) -> list[Table]:
    if not all(map(find_spec, PEERS)):
        return [skipped(TITLE, "PyEPO and its back ends are in the `benchmark` extra")]
    rows, peers = [], machine.versions(PEERS)
    back_ends = [*BACK_ENDS, OUR_KERNEL]
    for model in bench.sizes.throughput_models:
        spec = _spec(bench, model)
        settings = [model, spec.config.data.train, back_ends, peers]
        measure = partial(_measure, spec, back_ends)
        # One pass is short enough to fall into a slow spell of the machine.
        passes = [
            bench.timed("throughput", [*settings, n], measure) for n in range(bench.sizes.passes)
        ]
        rates = {name: median(each[name] for each in passes) for name in passes[0]}
        best = max((name for name in back_ends if name != OUR_KERNEL), key=rates.__getitem__)
        network = f"{spec.config.model.layers} × {spec.config.model.width:,}"
        rows.append([OURS, network, number(rates[OURS]), ""])
        for name in back_ends:
            lead = rates[OURS] / rates[name]
            rows.append([f"PyEPO, {name}", network, number(rates[name]), ratio(lead)])
        back_ends = [best]  # a wider network slows them all alike
    note = (
        f"Steps of AdamW on batches of {spec.config.trainer.batch_size}, with a network on θ and "
        "the upper problem of `knapsack`. There `loss=gspo` is SPO+, and the first batch's loss "
        "was checked to be the same. Both sides prepare their data beforehand. The row with our "
        "compiled knapsack runs PyEPO's loss on this project's solver. Each rate is the median of "
        f"{len(passes)} passes, in which the methods take turns."
    )
    header = ["method", "network", "instances a second", "ours is faster by"]
    return [Table(TITLE, header, rows, note)]


def _spec(bench: Bench, model: str) -> RunSpec:
    plain = [f"policy.{switch}=false" for switch in ("prior", "shared", "informed")]
    counts = data(32 * bench.sizes.throughput_steps, 1, 1, 1)
    options = ["loss=gspo", f"model={model}", f"optimizer.lr={LR}", "trainer.batch_size=32"]
    return bench.spec(*bench.sizes.overrides("knapsack", "paper"), *plain, *counts, *options)


def _measure(spec: RunSpec, back_ends: list[str]) -> dict[str, float]:
    import torch

    from hmip_lab.nn import Batch
    from hmip_lab.nn.examples import Examples
    from scripts.benchmarks.steps import Steps

    source, rng = Examples(spec.untrained, stages.label(spec)["train"]), np.random.default_rng(0)
    examples = [source[index] for index in range(len(source))]
    inputs = np.stack([each.inputs for each in examples])
    costs = np.array([each.decoder.instance.linear_cost() for each in examples])
    labels = np.array([each.label.decision for each in examples], float)
    row = examples[0].decoder.instance.upper_row
    module, features = spec.loss.module(), torch.from_numpy(inputs)

    def ours(outputs: "Tensor", rows: slice) -> "Tensor":
        return module(*Batch(features[rows], examples[rows], rng).decode(outputs))

    ours(torch.zeros(costs.shape), slice(None))  # a first epoch's preparation of the data
    config = spec.config
    shape = costs.shape[1], config.model.layers, config.model.width
    steps = Steps(inputs, *shape, LR, config.trainer.batch_size)
    found = {OURS: steps.take(ours)} | take_steps(steps, back_ends, row, costs, labels)
    losses = {name: loss for name, (_, loss) in found.items()}
    if not all(math.isclose(loss, losses[OURS], rel_tol=1e-3) for loss in losses.values()):
        raise SolveError(f"The losses are not the same function: {losses}.")
    return {name: rate for name, (rate, _) in found.items()}
