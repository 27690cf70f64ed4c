"""The section that remakes the paper's tables and figures."""

import itertools
from types import SimpleNamespace

import numpy as np
import pytest
import torch
import yaml

from hmip_lab.experiment.compose import CONF
from scripts.benchmarks import paper
from scripts.benchmarks.bench import Bench
from scripts.benchmarks.paper.direct import SquaredError
from scripts.benchmarks.paper.methods import advantage
from scripts.benchmarks.paper.setting import Candidate
from scripts.benchmarks.paper.tuning import search_grid
from scripts.benchmarks.sizes import Grid, Sizes
from tests.support import config_of

GRID = Grid(lrs=(1, 2, 3), margins=(10, 20, 30))


def always(_):
    return True


@pytest.mark.parametrize(
    ("by_epochs", "kept", "longest", "is_falling"),
    [
        ({1: 8, 4: 4, 16: 2, 64: 1}, 64, 64, True),
        ({1: 8, 4: 4, 16: 3.9, 64: 1}, 16, 16, False),
        ({1: 8, 4: 9, 16: 1, 64: 1}, 1, 4, False),
    ],
)
def test_training_grows_until_the_regret_stops_falling(by_epochs, kept, longest, is_falling):
    def regret(each):
        return by_epochs[each.epochs] * (1 + abs(each.lr - 2) + abs(each.margin - 30))

    tuned = search_grid("asl", GRID, [*by_epochs], regret, always)
    assert (tuned.best, tuned.is_falling) == (Candidate("asl", 2, 30, kept), is_falling)
    assert max(each.epochs for each in tuned.regrets) == longest


def test_a_grid_grows_at_the_end_that_is_clearly_the_best():
    def regret(each):
        return 1 + abs(np.log10(each.lr) + 2) + abs(np.log10(each.margin / 300))

    assert search_grid("asl", GRID, [1], regret, always).best == Candidate("asl", 0.01, 300, 1)
    flat = search_grid("z", GRID, [1], lambda each: 100 + each.lr, always)
    assert [each.lr for each in flat.regrets] == [1, 2, 3]


def test_the_margins_are_ranked_at_the_first_length_that_beats_the_untrained_network():
    def regret(each):
        by_margin = {10: 100, 20: 99, 30: 101} if each.epochs < 16 else {10: 8, 20: 7, 30: 9}
        return by_margin[each.margin] + abs(each.lr - 2) + 1 / each.epochs

    tuned = search_grid("asl", GRID, [1, 4, 16], regret, lambda each: regret(each) < 50)
    assert tuned.best == Candidate("asl", 2, 20, 16)
    assert {each.margin for each in tuned.regrets if each.epochs < 16} == {10}


def test_direct_prediction_learns_the_point_that_the_upper_solve_projects():
    rng = np.random.default_rng(0)
    point, labels = rng.normal(0.5, 1, size=(2, 5)), rng.integers(2, size=(2, 5))
    costs = torch.tensor(1 - 2 * point)
    value = SquaredError()(costs, SimpleNamespace(x=torch.tensor(labels)))
    assert value.item() == pytest.approx(((point - labels) ** 2).mean())
    choices = np.array([*itertools.product((0, 1), repeat=5)])
    nearest = np.linalg.norm(choices - point[0], axis=1).argmin()
    assert (choices @ costs[0].numpy()).argmin() == nearest


def test_the_advantage_pairs_the_instances():
    regrets = np.random.default_rng(0).exponential(size=400)
    assert advantage(3 * regrets, regrets) == pytest.approx((3, 3, 3))
    # Unpaired, the logarithm of the ratio has a standard error of √(2/400).
    _, low, high = advantage(3 * regrets[::-1], regrets)
    assert np.log(high / low) == pytest.approx(2 * 1.96 * np.sqrt(2 / 400), rel=0.2)
    assert advantage(regrets, 0 * regrets) == (np.inf,) * 3


def test_the_full_run_names_real_keys_and_has_the_papers_budget():
    sizes = Sizes(quick=False)
    for column, runs in sizes.paper_problems.items():
        name = column.partition(",")[0]
        config = config_of("scale=paper", f"problem={name}", *sizes.paper_recipe, *runs.overrides)
        assert (config["data"]["train"], config["model"]["width"]) == (9700, 2000)
    for name, study in sizes.paper_generators.items():
        configs = [
            config_of(f"problem={name}", *sizes.paper_recipe, *change.split())
            for change in study.changes
        ]
        assert len(set(map(str, configs))) == len(configs)


def test_a_second_run_gives_the_same_tables_and_trains_nothing(tmp_path, monkeypatch):
    def run():
        bench = Bench(tmp_path, tmp_path, quick=True, jobs=1, again=False)
        paper.prepare(bench)
        return paper.tables(bench)

    first = run()
    regret = {method: float(cell.partition("%")[0]) for method, cell in first[0].rows}
    assert regret["asl"] < regret["untrained network"]
    assert len([*tmp_path.glob("quick/paper_*.png"), *tmp_path.glob("quick/paper_*.pdf")]) == 6
    monkeypatch.delattr("hmip_lab.experiment.stages.train")
    assert run() == first


@pytest.mark.parametrize("column", Sizes(quick=False).paper_problems)
def test_the_experiment_defaults_to_the_tuned_values(column):
    sizes, (name, _, informed) = Sizes(quick=False), column.partition(", ")
    experiment = "paper_informed" if informed else "paper"
    stored = yaml.safe_load((CONF / "paper_tuned.yaml").read_text())[experiment][name]
    for loss in ("asl", "z", "fy"):
        config = config_of(
            "scale=paper", f"experiment={experiment}", f"problem={name}", f"loss={loss}"
        )
        lr, epochs = config["optimizer"]["lr"], config["trainer"]["max_epochs"]
        assert epochs in sizes.paper_epochs
        used = {"lr": lr, "epochs": epochs, "batch_size": config["trainer"]["batch_size"]}
        assert (used | config["loss"]).items() >= stored[loss].items()


@pytest.mark.parametrize("change", ["scale=default", "model=small", "policy.prior=true"])
def test_the_tuned_values_hold_for_the_papers_sizes_and_recipe_alone(change):
    config = config_of("experiment=paper", "problem=routing", "scale=paper", change)
    assert (config["loss"]["margin"], config["trainer"]["batch_size"]) == (1, 32)
