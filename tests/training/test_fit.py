import functools
from dataclasses import replace

import numpy as np
import pytest
import torch

from hmip_lab import Policy
from hmip_lab.data.labels import SearchLabeller
from hmip_lab.data.splits import Split, sample_thetas
from hmip_lab.errors import SolveError
from hmip_lab.experiment import stages
from hmip_lab.experiment.spec import RunSpec
from hmip_lab.training.networks import Perceptron
from tests.support import config_of, problem_of

LARGER = ("problem.sites=20", "problem.clients=20", "problem.ratio=5", "policy.effort=1")


@functools.cache
def splits():
    problem, label = problem_of("facloc", *LARGER), SearchLabeller(100)
    sizes = {"train": 400, "eval": 64, "calibration": 30, "test": 200}
    thetas = {name: sample_thetas(problem, 0, name, size) for name, size in sizes.items()}
    return {name: Split(rows, [label(problem, t) for t in rows]) for name, rows in thetas.items()}


def trained_with(*overrides):
    spec = RunSpec.check(config_of(*LARGER, "conformal.epochs=1", *overrides))
    data = splits()
    if not spec.loss.needs_labels:
        data = data | {"train": replace(data["train"], labels=[])}
    return stages.train(spec, data)


def regret(uncalibrated, split):
    data = splits()[split]
    answers = [uncalibrated.answer(uncalibrated.problem.instance(t), t, False) for t in data.thetas]
    return np.mean(
        [a.objective / b.objective - 1 for a, b in zip(answers, data.labels, strict=True)]
    )


@pytest.mark.parametrize(
    "overrides",
    ["loss=asl", "loss.distance=l2", "loss=gspo", "loss=z", "loss=fy", "loss=dual", "loss=cost"],
)
def test_every_loss_lowers_the_regret_on_unseen_instances(overrides):
    uncalibrated = trained_with(overrides).uncalibrated
    assert regret(uncalibrated, "test") < 0.8 * regret(uncalibrated.untrained(), "test")


def test_the_papers_recipe_learns_too():
    trained = trained_with("experiment=paper", "model=small", "optimizer.lr=0.003")
    assert trained.uncalibrated.network.weights[0].shape == (100, 64)
    # With so few labels its regret stays high, which is why the default recipe exists.
    assert trained.epochs[-1]["train/loss"] < 0.9 * trained.epochs[1]["train/loss"]


def test_the_best_weights_are_kept_when_later_ones_are_worse():
    trained = trained_with("optimizer.lr=1.0")
    history = [epoch["eval/regret"] for epoch in trained.epochs]
    assert len(history) == 6 and history[-1] > min(history) == trained.eval_regret
    assert regret(trained.uncalibrated, "eval") == pytest.approx(min(history), rel=1e-4)


def test_the_evaluation_regret_is_the_saved_policys_under_mixed_precision():
    with torch.autocast("cpu", cache_enabled=False):
        trained = trained_with("experiment=paper", "model=small", "loss=fy", "optimizer.lr=0.03")
    assert regret(trained.uncalibrated, "eval") == pytest.approx(trained.eval_regret, rel=1e-5)


def test_a_wider_network_trains_with_its_default_learning_rate():
    small, medium = (
        trained_with(f"model={size}", "trainer.max_epochs=2") for size in ("small", "medium")
    )
    assert medium.eval_regret < min(1.5 * small.eval_regret, 0.5 * medium.epochs[0]["eval/regret"])
    assert config_of("model=medium", "optimizer.lr=0.01")["optimizer"]["lr"] == 0.01


def test_a_seed_gives_one_policy():
    first, again, other = (
        trained_with(f"seed={seed}", "trainer.max_epochs=1").uncalibrated.network
        for seed in (0, 0, 1)
    )
    assert np.array_equal(first.weights[0], again.weights[0])
    assert not np.array_equal(first.weights[0], other.weights[0])


@pytest.mark.parametrize(("loss", "collapses"), [("z", True), ("asl", False)])
def test_a_collapse_is_reported(loss, collapses, caplog):
    plain = ("experiment=paper", "model=small", "optimizer.lr=0.01", "trainer.max_epochs=12")
    trained_with(*plain, f"loss={loss}")
    assert ("collapsed" in caplog.text) == collapses


def test_divergence_is_an_error_that_names_the_learning_rate():
    with pytest.raises(SolveError, match=r"optimizer\.lr"):
        trained_with("optimizer.lr=1e12")


def test_too_few_calibration_instances_warn_and_give_the_certain_bound(caplog):
    trained = trained_with("trainer.max_epochs=0")
    spec = RunSpec.check(config_of(*LARGER, "conformal.epochs=1", "conformal.alpha=0.01"))
    calibration = stages.calibrate(spec, splits(), trained)
    assert "data.calibration=99" in caplog.text
    found = Policy(trained.uncalibrated, calibration).solve(splits()["test"].thetas[0])
    assert found.conformal_bound == found.bound < found.objective


@pytest.mark.parametrize(("shape", "outputs"), [((9, 5), 4), ((9, 7, 5), 1)])
def test_the_exported_network_is_the_trained_one(shape, outputs):
    sample = np.random.default_rng(0).normal(3, 2, shape).astype(np.float32)
    network = Perceptron(sample, layers=2, width=8, outputs=outputs, embedding=3)
    sample[0] *= 100  # beyond the clip
    expected = network(torch.from_numpy(sample)).detach().numpy()
    assert np.array([network.export()(each) for each in sample]) == pytest.approx(
        expected, abs=1e-5
    )
