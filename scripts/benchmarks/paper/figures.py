"""The paper's three figures, with a panel for each problem."""

import math
from collections.abc import Callable
from pathlib import Path

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from hmip_lab.io.atomic import atomic_write
from scripts.benchmarks.paper import methods
from scripts.benchmarks.paper.outcome import LOSSES, STOPS, Outcome
from scripts.benchmarks.paper.setting import DIRECT
from scripts.benchmarks.sizes import SOLVERS

NAMES = (*LOSSES, methods.NEIGHBOUR, DIRECT, methods.COMMONEST, methods.UNTRAINED)
COLOURS = {name: f"C{index}" for index, name in enumerate((*NAMES, *SOLVERS.values()))}
MARKERS = {"": "s", **dict(zip(STOPS.values(), "^v", strict=True))}
LEAST_REGRET = 1e-5  # a logarithmic axis has no zero
COLUMNS = 3


def write_figures(outcomes: list[Outcome], folder: Path) -> None:
    figures = {
        "training": _panels(outcomes, _training, "Evaluation regret during training"),
        "regret_against_time": _panels(outcomes, _against_time, "Test regret against solve time"),
        "bounds": _bounds(outcomes),
    }
    for name, figure in figures.items():
        for suffix in ("png", "pdf"):
            with atomic_write(folder / f"paper_{name}.{suffix}") as file:
                figure.savefig(file, format=suffix, dpi=100)


def _panels(outcomes: list[Outcome], draw: Callable[[Axes, Outcome], None], title: str) -> Figure:
    rows = math.ceil(len(outcomes) / COLUMNS)
    figure = Figure((13, 3.4 * rows), layout="constrained")
    handles: dict[str, Artist] = {}
    for place, outcome in enumerate(outcomes, start=1):
        axes = figure.add_subplot(rows, COLUMNS, place, title=outcome.name, yscale="log")
        draw(axes, outcome)
        axes.set_ylabel("regret")
        for set_formatter in (axes.yaxis.set_major_formatter, axes.yaxis.set_minor_formatter):
            set_formatter(FuncFormatter(lambda share, _: f"{100 * share:g}%"))
        axes.tick_params(
            which="minor", labelbottom=False, labelleft=np.divide(*axes.get_ylim()) > 0.1
        )
        axes.grid(alpha=0.3)
        handles |= {
            name: line for line, name in zip(*axes.get_legend_handles_labels(), strict=True)
        }
    figure.legend(handles.values(), handles.keys(), loc="outside right upper", frameon=False)
    figure.suptitle(title)
    return figure


def _training(axes: Axes, outcome: Outcome) -> None:
    for loss, tuned in outcome.tuned.items():
        training = outcome.setting.training(tuned.best)
        regrets = np.maximum(training["regrets"], LEAST_REGRET)
        axes.plot(training["seconds"], regrets, ".-", color=COLOURS[loss], label=loss)
    axes.set_xlabel("CPU seconds")


def _against_time(axes: Axes, outcome: Outcome) -> None:
    for name, regrets in outcome.regrets.items():
        point = outcome.answers[name]["seconds"], max(regrets.mean(), LEAST_REGRET)
        axes.plot(*point, "o", color=COLOURS[name], label=name, alpha=0.8)
    for name, (seconds, regret) in outcome.solver_points.items():
        solver, _, stop = name.partition(", ")
        point = seconds, max(regret, LEAST_REGRET)
        axes.plot(*point, MARKERS[stop], color=COLOURS[solver], label=name)
    axes.set(xscale="log", xlabel="seconds")


def _bounds(outcomes: list[Outcome]) -> Figure:
    figure = Figure((9, 3.6), layout="constrained")
    axes = figure.add_subplot(title="The conformal bound of asl on the test split")
    axes.violinplot([outcome.bounds.relative for outcome in outcomes], showmedians=True)
    axes.set_xticks(range(1, len(outcomes) + 1), [outcome.name for outcome in outcomes])
    axes.axhline(0, color="black", linewidth=0.8)
    axes.set_ylabel("(z − ω) / (z − relaxation)")
    return figure
