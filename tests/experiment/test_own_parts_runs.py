"""Whole runs with parts of one's own, and what a researcher reads from them afterwards."""

import json
import shutil

import highspy
import numpy as np
import pytest
import torch
from scipy.optimize import Bounds, milp

import hmip_lab
from hmip_lab import InputError, Policy, load_split, nn
from hmip_lab.data.instances import read_split, write_splits
from hmip_lab.data.labels import SearchLabeller
from hmip_lab.data.splits import Split, sample_thetas
from tests.support import STORED, problem_of, read_csv

QUICK = ["scale=tiny", "jobs=1", "baselines.solvers=[]", "conformal.epochs=2", "data.train=20"]
QUICK += ["data.eval=4", "data.calibration=9", "data.test=3", "trainer.max_epochs=2"]
PARTS = ["++model._target_=examples.own_parts.ResidualNet", "model.width=8"]
PARTS += ["++loss._target_=examples.own_parts.PerturbedLoss"]
PARTS += ["++callbacks.norm._target_=examples.own_parts.WeightNorm"]
WEIGHTS = np.arange(2.0, 8.0)


def packing(values):
    """A maximisation, with general integers above and a priced overweight below."""
    model = highspy.Highs()
    model.silent()
    take = [model.addIntegral(0, 2, obj=value, name=f"take{k}") for k, value in enumerate(values)]
    over = model.addVariable(0, obj=-3.0, name="over")
    model.addConstr(sum(w * x for w, x in zip(WEIGHTS, take, strict=True)) - over <= 20)
    model.setMaximize()
    return model


PACKING = hmip_lab.Problem(
    model=packing, sample=lambda rng: WEIGHTS * rng.uniform(1, 2, 6), upper=["take*"]
)


@pytest.fixture(scope="module")
def root(tmp_path_factory, empty_store):
    shutil.copy(empty_store, folder := tmp_path_factory.mktemp("runs"))
    return folder


@pytest.fixture(scope="module")
def own(root):
    more = [f"paths.root={root}", "labels.extra=10", "labels.effort=20"]
    return hmip_lab.train(PACKING, *QUICK, *PARTS, *more, out=root / "own")


@pytest.fixture(scope="module")
def family(root):
    return hmip_lab.train(
        "problem=facloc", *QUICK, *PARTS, f"paths.root={root}", out=root / "family"
    )


@pytest.mark.parametrize("name", ["own", "family"])
def test_a_split_is_the_same_from_a_policy_a_folder_and_a_run_id(name, root, request, monkeypatch):
    policy = request.getfixturevalue(name)
    monkeypatch.chdir(root)
    results = json.loads((root / name / "results.json").read_text())
    assert results["loss"].endswith("PerturbedLoss") and results["epochs"][-1]["train/weight_norm"]
    test, *others = (load_split(run, "test") for run in (policy, name, results["run_id"]))
    for key in ("theta", "x", "z"):
        assert all(np.array_equal(getattr(test, key), getattr(other, key)) for other in others)
    rows = [row for row in read_csv(root / name / "test.csv") if row["method"] == "policy"]
    found = [policy.solve(theta).objective for theta in test.theta]
    assert found == pytest.approx([float(row["objective"]) for row in rows])
    assert len(load_split(policy, "train")) == 20
    [batch] = nn.batches(policy, "test")
    assert batch.true_cost(batch.x) == pytest.approx(-test.z if test.maximize else test.z)
    [needs] = {path.read_text() for path in root.rglob("requirements.txt")}
    assert "onnxruntime==" in needs and "torch" not in needs


@pytest.mark.parametrize("source", ["~/family", "~/family/policy.hmip"])
def test_a_run_is_found_in_the_home_folder(source, family, root, monkeypatch):
    monkeypatch.setenv("HOME", str(root))
    for run in (source, Policy.load(source)):
        assert np.array_equal(load_split(run).theta, load_split(family).theta)
    with pytest.raises(InputError, match="~draft"):
        Policy.load("~draft.hmip")


def test_a_split_is_in_the_models_own_variables_and_sense(own):
    test = load_split(own, "test")
    for values, x, z in zip(test.theta, test.x, test.z, strict=True):
        row, bounds = (np.append(WEIGHTS, -1), -np.inf, 20), Bounds(0, [2] * 6 + [np.inf])
        best = milp(
            np.append(-values, 3), constraints=row, integrality=[1] * 6 + [0], bounds=bounds
        )
        assert values @ x - 3 * max(WEIGHTS @ x - 20, 0) == pytest.approx(z) == -best.fun
    assert test.maximize and test.proven.all() and test.decision.shape == (3, 12)


def test_the_predicted_costs_are_those_that_the_policy_decides_by(family):
    test, [batch] = load_split(family, "test"), nn.batches(family, "test")
    prior, _ = batch.decode(torch.zeros(3, batch.output_size))
    untrained = np.array([family.untrained().predicted_costs(theta) for theta in test.theta])
    assert untrained == pytest.approx(prior.numpy(), rel=1e-5)
    outputs = [family._uncalibrated.prediction(example.decoder) for example in batch.examples]
    costs = torch.tensor(np.array([family.predicted_costs(theta) for theta in test.theta]))
    chosen = batch.decode(torch.tensor(np.array(outputs)))[1].solve(costs)
    assert np.array_equal(chosen, [family.solve(theta, effort=1).x for theta in test.theta])
    assert not np.allclose(costs, untrained)


def test_instances_that_may_be_another_runs_are_refused(family, root, tmp_path):
    folder = shutil.copytree(root / "family", tmp_path / "run")
    policy, copied = Policy.load(folder), shutil.copy(folder / "policy.hmip", folder / "copy.hmip")
    shutil.copy(STORED / "policy-3" / "facloc.hmip", folder / "policy.hmip")
    (folder / "splits.npz").write_bytes(b"PK")
    for run, split, message in [
        (policy, "test", "another run's"),
        (Policy.load(copied), "test", "not loaded from a run"),
        (family, "validation", "train, eval, calibration, test"),
        (tmp_path, "test", "neither"),
        (folder, "test", "damaged"),
    ]:
        with pytest.raises(InputError, match=message):
            load_split(run, split)


def test_a_split_without_labels_has_only_theta_and_steps_add_up(tmp_path):
    problem = problem_of("production")
    thetas = sample_thetas(problem, 0, "test", 2)
    labels = [SearchLabeller(5)(problem, theta) for theta in thetas]
    splits = {"train": Split(thetas, []), "test": Split(thetas, labels)}
    write_splits(tmp_path / "splits.npz", problem, splits)
    train, test = (read_split(tmp_path / "splits.npz", name) for name in splits)
    assert train.x is train.z is None and np.array_equal(train.theta, thetas)
    answer = problem.training_label(instance := problem.instance(thetas[1]), 5)
    assert np.array_equal(test.x[1], answer.values[: instance.upper_count]) and test.x.max() > 1
