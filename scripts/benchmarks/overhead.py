"""The share of `Policy.solve` that is spent outside compiled kernels and BLAS."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any
from unittest import mock

import numpy as np
from numba.core.dispatcher import Dispatcher

from hmip_lab.arrays import Floats
from hmip_lab.policy.network import Network
from scripts.benchmarks.bench import Bench
from scripts.benchmarks.measures import fresh, seconds_each
from scripts.benchmarks.tables import Table, duration, verdict
from scripts.benchmarks.training import Trained

TARGET, BLOCKS = 0.2, 10


def prepare(bench: Bench) -> None:
    bench.family("facloc", "paper")


def tables(bench: Bench) -> list[Table]:
    trained, sizes = bench.family("facloc", "paper"), bench.sizes
    found = bench.timed(
        "overhead",
        [trained.key, sizes.fresh_instances],
        lambda: _measure(trained, fresh(trained, sizes.fresh_instances, sizes.fresh_seconds)),
    )
    whole, kernels, products = np.array(found).T
    share = float(np.median(1 - (kernels + products) / whole))
    row = [duration(np.median(part)) for part in (whole, kernels, products)]
    return [
        Table(
            "Python's share of `Policy.solve`",
            ["family", "a solve", "in kernels", "in BLAS", "the rest", "target"],
            [["facloc", *row, f"{share:.0%}", f"{TARGET:.0%}, {verdict(share <= TARGET)}"]],
            f"Medians over {BLOCKS} blocks of fresh instances, each solved with and without clocks "
            "around the kernels. A kernel's time includes passing its arguments. BLAS is the "
            "networks' matrix products in NumPy; NumPy's other work counts as Python.",
        )
    ]


def _measure(trained: Trained, thetas: Floats) -> list[list[float]]:
    solve, found = trained.policy.solve, []
    seconds_each(solve, thetas)  # a kernel cannot be compiled while the others are wrapped
    for block in np.array_split(thetas, min(BLOCKS, len(thetas))):
        whole = sum(seconds_each(solve, block))
        with clocked_kernels() as kernels, _clocked_products(kernels) as products:
            seconds_each(solve, block)
        found.append([seconds / len(block) for seconds in (whole, sum(kernels), sum(products))])
    return found


@contextmanager
def clocked_kernels() -> Iterator[list[float]]:
    """Yield the seconds of each call from Python into one of the package's kernels."""
    calls: list[float] = []

    def clocked(kernel: Callable[..., Any], *arguments: Any, **keywords: Any) -> Any:
        began = time.perf_counter()
        result = kernel(*arguments, **keywords)
        calls.append(time.perf_counter() - began)
        return result

    modules = [module for name, module in sys.modules.items() if name.startswith("hmip_lab.")]
    with ExitStack() as patches:
        for module in modules:
            for name, value in list(vars(module).items()):
                if isinstance(value, Dispatcher):
                    patches.enter_context(mock.patch.object(module, name, partial(clocked, value)))
        yield calls


@contextmanager
def _clocked_products(kernels: list[float]) -> Iterator[list[float]]:
    """`@` cannot be wrapped, so a network's products are done again, unless a kernel did them."""
    products: list[float] = []
    forward = Network.__call__

    def clocked(network: Network, inputs: Floats) -> Floats:
        calls, output = len(kernels), forward(network, inputs)
        if len(kernels) == calls:
            hidden, began = inputs.astype(np.float32), time.perf_counter()
            for weight in network.weights:
                hidden = hidden @ weight
            products.append(time.perf_counter() - began)
        return output

    with mock.patch.object(Network, "__call__", clocked):
        yield products
