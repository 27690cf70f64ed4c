"""Training throughput beside PyEPO: one upper problem, network, batch, loss and set of data."""

import math
import time
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from typing import TYPE_CHECKING

import numpy as np

from hmip_lab.cli.config import Plan
from hmip_lab.cli.label import labelled_splits
from hmip_lab.errors import SolveError
from scripts.benchmarks import machine
from scripts.benchmarks.bench import Bench
from scripts.benchmarks.sizes import data
from scripts.benchmarks.tables import Table, number, ratio, skipped, verdict

if TYPE_CHECKING:
    from torch import Tensor

TITLE, OURS, TARGET = "Training throughput beside PyEPO", "hmip_lab", 20
LEAST_SECONDS = 0.5  # a pass that is over sooner is repeated


def prepare(bench: Bench) -> None:
    labelled_splits(_plan(bench, "small"))


def tables(bench: Bench) -> list[Table]:
    if find_spec("pyepo") is None or find_spec("pyomo") is None:
        return [
            skipped(TITLE, "PyEPO or Pyomo is not installed; they are in the `benchmark` extra")
        ]
    from scripts.benchmarks.peer_pyepo import OUR_KERNEL, PYOMO_SOLVERS

    rows, peers = [], machine.versions(("pyepo", "pyomo"))
    back_ends = [*PYOMO_SOLVERS, OUR_KERNEL]
    for model in bench.sizes.throughput_models:
        plan = _plan(bench, model)
        settings = [model, plan.config.data.train, back_ends, peers]
        rates = bench.timed("throughput", settings, partial(_measure, plan, back_ends))
        best = max((name for name in back_ends if name != OUR_KERNEL), key=rates.get)
        network = f"{plan.config.model.layers} × {plan.config.model.width:,}"
        rows.append([OURS, network, number(rates[OURS]), "", ""])
        for name in back_ends:
            lead = rates[OURS] / rates[name]
            judged = name == best and model == "small"
            rows.append(
                [
                    f"PyEPO, {name if name == OUR_KERNEL else f'Pyomo `{name}`'}",
                    *(network, number(rates[name]), ratio(lead)),
                    f"{TARGET}×, {verdict(lead >= TARGET)}" if judged else "",
                ]
            )
        back_ends = [best]  # a wider network slows them all alike
    note = (
        f"Steps of AdamW on batches of {plan.config.trainer.batch_size}, with a network on θ and "
        "the upper problem of `knapsack`. There `loss=gspo` is SPO+, and the first batch's loss "
        "was checked to be the same. Both sides prepare their data beforehand. The rows with our "
        "own kernel are no part of PyEPO. Its OR-Tools back ends were not timed: that library "
        "clashes with highspy."
    )
    header = ["method", "network", "instances a second", "ours is faster by", "target"]
    return [Table(TITLE, header, rows, note)]


def _plan(bench: Bench, model: str) -> Plan:
    plain = [f"policy.{switch}=false" for switch in ("prior", "shared", "informed")]
    counts = data(32 * bench.sizes.throughput_steps, 1, 1, 1)
    recipe = ["loss=gspo", f"model={model}", "optimizer.lr=1e-4", "trainer.batch_size=32"]
    return bench.plan(*bench.sizes.overrides("knapsack", "paper"), *plain, *counts, *recipe)


def _measure(plan: Plan, back_ends: list[str]) -> dict[str, float]:
    from hmip_lab.training.examples import Examples
    from hmip_lab.training.module import HierarchicalLoss
    from scripts.benchmarks.peer_pyepo import spo_plus

    source, rng = Examples(plan.untrained, labelled_splits(plan)["train"]), np.random.default_rng(0)
    examples = [source[index] for index in range(len(source))]
    inputs = np.stack([each.inputs for each in examples])
    costs = np.array([each.guide.instance.linear_cost() for each in examples])
    labels = np.array([each.label.decision for each in examples], float)
    row = examples[0].guide.instance.upper_row

    def ours(outputs: "Tensor", rows: slice) -> "Tensor":
        return HierarchicalLoss.apply(outputs, examples[rows], plan.loss, rng)

    plan.loss.total(examples, np.zeros_like(costs), rng)  # a first epoch's preparation of the data
    rates, first_losses = {}, {}
    for name in (OURS, *back_ends):
        loss = ours if name == OURS else spo_plus(name, row, costs, labels)
        rates[name], first_losses[name] = _train(plan, inputs, costs.shape[1], loss)
        if not math.isclose(first_losses[name], first_losses[OURS], rel_tol=1e-3):
            raise SolveError(f"The losses are not the same function: {first_losses}.")
    return rates


def _train(
    plan: Plan, inputs: np.ndarray, outputs: int, loss: Callable[["Tensor", slice], "Tensor"]
) -> tuple[float, float]:
    """Instances a second, and the loss of a first batch, which is not timed."""
    import torch

    from hmip_lab.training.networks import Perceptron

    torch.set_num_threads(1)
    torch.manual_seed(0)
    config, features = plan.config, torch.from_numpy(inputs)
    network = Perceptron(inputs, config.model.layers, config.model.width, outputs)
    optimizer = torch.optim.AdamW(network.parameters(), lr=config.optimizer.lr, fused=True)

    def step(first: int) -> float:
        rows = slice(first, first + config.trainer.batch_size)
        optimizer.zero_grad()
        value = loss(network(features[rows]), rows)
        value.backward()
        optimizer.step()
        return value.item()

    first_loss, done, began = step(0), 0, time.perf_counter()
    while (seconds := time.perf_counter() - began) < LEAST_SECONDS:
        for first in range(0, len(inputs), config.trainer.batch_size):
            step(first)
        done += len(inputs)
    return done / seconds, first_loss
