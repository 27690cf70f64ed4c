"""Whole runs on a small lot-sizing model, with HiGHS's optima as the reference."""

import json
import shutil
import zipfile
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import hmip_lab
from hmip_lab import InputError, Policy
from hmip_lab.engine.heuristics.strategy import BOUND_SLACK
from hmip_lab.mip.solvers import solve
from hmip_lab.policy.archive import read_policy
from hmip_lab.training.self_labelling import PolicyLabeller
from tests.support import STORED

CODE, FILE = (STORED / "policy-3" / name for name in ("lots.py", "lots.hmip"))
QUICK = ["scale=tiny", "jobs=1", "baselines.solvers=[]", "conformal.epochs=2", "labels.gap=0.02"]
QUICK += ["data.eval=4", "data.calibration=9", "data.test=2", "model.width=16"]
LONGER = ["labels.extra=150", "trainer.max_epochs=4"]
SHORT = ["data.train=6", "labels.extra=6", "trainer.max_epochs=1", "labels.effort=20"]


@pytest.fixture(scope="module")
def train(empty_store):
    def run(root, *overrides, code=CODE):
        root.mkdir(exist_ok=True)
        if not (root / empty_store.name).exists():
            shutil.copy(empty_store, root)
        return hmip_lab.train(str(code), f"paths.root={root}", *overrides, out=root / "run")

    return run


@pytest.fixture(scope="module")
def fresh(train, tmp_path_factory):
    train(root := tmp_path_factory.mktemp("lots"), *QUICK, *LONGER)
    return root / "run" / "policy.hmip"


@pytest.fixture(params=["fresh", "lots.hmip", "lots_revision_5.hmip"])
def policy(request):
    if request.param == "fresh":
        return Policy.load(request.getfixturevalue("fresh"), problem=CODE)
    return Policy.load(FILE.with_name(request.param), problem=CODE)


@cache
def unseen():
    """Some θ, their optima, and those of their relaxations."""
    problem, rng = read_policy(FILE, CODE)[0].problem, np.random.default_rng(12345)
    thetas = np.array([problem.sample(rng) for _ in range(10)])
    models = [problem.instance(theta).model() for theta in thetas]
    optima = [[solve(each, "highs").objective for each in (m, m.relaxed())] for m in models]
    return thetas, *np.transpose(optima)


def regrets(policy, **options):
    """Every answer is held to the model as its author wrote it, and to both references."""
    thetas, optima, relaxed = unseen()
    answers, code = [*policy.solve_many(thetas, **options)], {}
    exec(CODE.read_text(encoding="utf-8"), code)
    for theta, found, least in zip(thetas, answers, relaxed, strict=True):
        model, values = code["model"](theta), np.r_[found.x, found.y]
        assert min(np.min(rows.residual(values)) for rows in model["constraints"]) > -1e-6
        assert set(found.x) <= {0, 1} and values.min() >= 0
        assert found.objective == pytest.approx(model["c"] @ values)
        assert found.bound >= min(least, (1 - BOUND_SLACK) * found.objective) - 1e-6 * least
    assert ([found.bound for found in answers] <= optima * (1 + 1e-9)).all()
    return np.array([found.objective for found in answers]) / optima - 1


def test_a_trained_policy_beats_its_untrained_self_on_unseen_instances(policy):
    for effort in (1, 3):
        learned, plain = (regrets(p, effort=effort).mean() for p in (policy, policy.untrained()))
        assert learned < plain / 2
    assert regrets(policy).mean() < 0.03


def test_more_effort_is_never_worse_also_on_a_hard_day(policy):
    thetas, usual = unseen()[0][:4], policy.effort
    efforts = sorted({1, 2, 3, 5, 20, 100, max(usual - 1, 1), usual, usual + 1})
    for each in (policy, policy.untrained()):
        for theta in (*thetas, *(0.15 * thetas)):
            assert (np.diff([each.solve(theta, effort=e).objective for e in efforts]) <= 0).all()


def test_a_day_unlike_those_of_training_gets_more_search(fresh):
    trained, calibration = read_policy(fresh, CODE)
    watchful = Policy(trained, calibration)
    learned = {name: array for name, array in trained.learned.items() if name != "hard_gap"}
    plain = Policy(replace(trained, learned=learned), calibration)
    thetas = unseen()[0]
    gains = [
        [plain.solve(theta).objective - watchful.solve(theta).objective for theta in days]
        for days in (thetas, 0.15 * thetas)
    ]
    assert np.min(gains) >= 0 and np.count_nonzero(gains[0]) <= 2 < np.count_nonzero(gains[1])


def test_threads_give_the_answers_of_one(policy):
    thetas = np.tile(unseen()[0], (4, 1))
    alone, together = ([s.y.tobytes() for s in policy.solve_many(thetas, jobs=n)] for n in (1, 3))
    assert alone == together == 4 * alone[:10]


def test_one_seed_gives_one_policy_with_workers_and_after_a_stop(train, fresh, tmp_path):
    calls, label = [], PolicyLabeller.__call__

    def stopping(*arguments):
        calls.append(None)
        if len(calls) == 100:
            raise KeyboardInterrupt
        return label(*arguments)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(PolicyLabeller, "__call__", stopping)
        with pytest.raises(KeyboardInterrupt):
            train(tmp_path, *QUICK, *LONGER)
        assert list(tmp_path.glob("checkpoints/*/state.pt"))
        train(tmp_path, *QUICK, *LONGER, "jobs=2")
    assert (tmp_path / "run" / "policy.hmip").read_bytes() == fresh.read_bytes()
    assert len(calls) < 100 + 150 and not (tmp_path / "checkpoints").exists()


@pytest.mark.parametrize(
    "overrides",
    [
        "loss=asl policy.shared=true policy.bound=relaxation",
        "loss=z policy.prior=false policy.effort=1",
        "loss=fy labels.train=exact policy.effort=3",
        "loss=gspo data.calibration=0 policy.shared=true policy.prior=false",
        "loss=cost data.train=1 data.eval=1 data.test=1 labels.extra=0",
        "trainer.max_epochs=0 policy.memory=1e-6",
        "experiment=paper",
    ],
)
def test_every_setting_gives_a_sound_policy(overrides, train, tmp_path):
    policy = train(tmp_path, *QUICK, *SHORT, *overrides.split())
    assert regrets(policy).min() > -1e-6
    results = json.loads((tmp_path / "run" / "results.json").read_text())
    for key, value in (each.split("=") for each in overrides.split()):
        if key == "policy.effort":
            assert policy.effort == int(value)
        elif key.startswith("data."):
            assert results["labels"].get(key[5:], {"count": 0})["count"] == int(value)
    if "data.calibration=0" in overrides:
        found = policy.solve(unseen()[0][0])
        assert found.conformal_bound in (None, found.bound)


@pytest.mark.parametrize(
    ("name", "spoil"),
    [
        ("past_values", lambda array: array[:, 1:]),
        ("past_values", lambda array: array[:0]),
        ("past_values", lambda array: array * np.nan),
        ("past_values", lambda array: array / 2),
        ("past_values", None),
        ("past_lower_basis", lambda array: array[1:]),
        ("past_lower_basis", lambda array: array + 1),
        ("past_lower_basis", lambda array: array.astype(np.int64)),
        ("past_relaxation_basis", lambda array: array[:, 1:]),
        ("past_relaxation_basis", None),
        ("candidates", lambda array: array * 0 - 1),
        ("donors", lambda array: array + np.inf),
        ("bound_slack", lambda array: array + 1),
        ("hard_gap", lambda array: array * np.nan),
        ("hard_effort", lambda array: np.array([array, array])),
    ],
)
def test_a_file_with_a_bad_learned_array_is_refused(name, spoil, tmp_path):
    with zipfile.ZipFile(FILE) as good, zipfile.ZipFile(tmp_path / "bad.hmip", "w") as bad:
        for entry in good.namelist():
            if entry != f"learned/{name}.npy":
                bad.writestr(entry, good.read(entry))
            elif spoil is not None:
                with good.open(entry) as source, bad.open(entry, "w") as target:
                    np.save(target, spoil(np.load(source)))
    with pytest.raises(InputError, match=f"learned/{name if spoil else 'past_'}"):
        Policy.load(tmp_path / "bad.hmip", problem=CODE)


def test_a_run_that_the_last_release_left_ends_as_it_would_have(train, tmp_path, caplog):
    """That release made the folder, and then went on to the expected figures.

    Only labels/*.json is newer. It holds the signatures as that processor rounded them.
    """
    root = shutil.copytree(STORED / "checkpoint-1-own-model", tmp_path / "root")
    expected = json.loads((root / "expected.json").read_text())
    code, overrides = STORED / "policy-2" / "custom_learned.py", expected["overrides"]
    (checkpoint,) = root.glob("checkpoints/*/state.pt")
    train(root, *overrides, *SHORT[1:], code=code)  # another command leaves it alone
    assert checkpoint.exists() and "earlier release" not in caplog.text

    train(root, *overrides, code=code)
    results = json.loads((root / "run" / "results.json").read_text())
    assert results["epochs"][1]["train/seconds"] == expected["first_seconds"]
    losses = [epoch["train/loss"] for epoch in results["epochs"][1:]]
    assert losses == pytest.approx(expected["losses"], 1e-4)
    assert results["eval_regret"] == pytest.approx(expected["eval_regret"], 1e-4)
    assert read_policy(root / "run" / "policy.hmip", code)[0].revision == 3
    assert "earlier release" in caplog.text and not checkpoint.exists()


@pytest.mark.parametrize("changed_default", [[], ["model.lr_factor=0.03"]])
def test_a_run_that_an_earlier_release_left_in_its_last_round_resumes(
    train, tmp_path, changed_default
):
    root = shutil.copytree(STORED / "checkpoint-1-rounds", tmp_path / "root")
    expected = json.loads((root / "expected.json").read_text())
    train(root, *expected["overrides"], *changed_default)
    epochs = json.loads((root / "run" / "results.json").read_text())["epochs"][1:]
    assert epochs[0]["train/seconds"] == expected["first_seconds"]
    assert [epoch["train/loss"] for epoch in epochs] == pytest.approx(expected["losses"], 1e-4)
    assert read_policy(root / "run" / "policy.hmip", CODE)[0].frozen is None
    assert not [*root.glob("checkpoints/*/state.pt")]
