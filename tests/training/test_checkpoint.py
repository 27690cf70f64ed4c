import functools
import json
import shutil
import signal
from dataclasses import replace

import pytest
import torch

from hmip_lab.compat.searches import frozen_search
from hmip_lab.data.labels import SearchLabeller
from hmip_lab.data.splits import Split, sample_thetas
from hmip_lab.errors import SolveError
from hmip_lab.experiment.compose import compose_config
from hmip_lab.experiment.spec import Config, RunSpec
from hmip_lab.experiment.stopped_runs import with_former_defaults
from hmip_lab.policy.archive import read_policy
from hmip_lab.training.calibrate import fit_calibration
from hmip_lab.training.checkpoint import Checkpoint
from hmip_lab.training.fit import fit
from hmip_lab.training.losses import create_loss
from tests.support import STORED, config_of

DUAL, GSPO = create_loss({"name": "dual"}), create_loss({"name": "gspo"})


@functools.cache
def untrained():
    """From a stored policy, whose features and search no later release may change."""
    stored = read_policy(STORED / "policy-1" / "facloc.hmip")[0]
    return replace(stored.at_effort(1), network=None)


@functools.cache
def splits():
    problem = untrained().problem
    thetas = sample_thetas(problem, 0, "train", 12)
    split = Split(thetas, [SearchLabeller(20)(problem, theta) for theta in thetas])
    return dict.fromkeys(["train", "eval", "calibration"], split)


@functools.cache
def settings():
    small = ["model.layers=1", "model.width=4", "model.embedding=0", "conformal.epochs=2"]
    short = ["trainer.max_epochs=4", "trainer.batch_size=5", "optimizer.lr=0.05"]
    return Config.parse(config_of(*small, *short))


def trained(checkpoint, loss=DUAL, stop_at=None):
    def report(metrics, epoch):
        if epoch == stop_at:
            raise KeyboardInterrupt

    return fit(untrained(), loss, splits(), settings(), report, checkpoint)


def numbers(result):
    calibration = fit_calibration(result, splits(), settings().conformal)
    networks = (result.uncalibrated.network, calibration.predictor)
    arrays = [array.tobytes() for network in networks for array in network.arrays().values()]
    return arrays, [epoch.get("train/loss") for epoch in result.epochs], result.eval_regret


@pytest.mark.parametrize(
    "loss",
    [GSPO, create_loss({"name": "cost", "samples": 2, "noise": 0.3})],
    ids=["with pools", "with random draws"],
)
def test_resumed_training_ends_where_an_unbroken_one_does(loss, tmp_path, monkeypatch):
    monkeypatch.setattr("hmip_lab.training.resume.WORK_PER_SAVE", 0)
    checkpoint = Checkpoint(tmp_path, "key")
    with pytest.raises(KeyboardInterrupt):
        trained(checkpoint, loss, stop_at=3)
    resumed, unbroken = trained(checkpoint, loss), trained(None, loss)
    assert numbers(resumed) == numbers(unbroken)
    assert resumed.earlier_seconds == resumed.epochs[2]["train/seconds"] > 0


def test_ctrl_c_still_works_after_one_has_come_in_lightnings_last_hook(monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("hmip_lab.training.callbacks.KeepBest.on_fit_end", interrupt)
    handler = signal.signal(signal.SIGINT, interrupt)
    with pytest.raises(KeyboardInterrupt):
        trained(None)
    assert signal.signal(signal.SIGINT, handler) is interrupt


def test_another_config_or_other_data_has_another_checkpoint(tmp_path):
    def key(uncalibrated=None, loss=DUAL, train=None, **changes):
        data = splits() | {"train": train or splits()["train"]}
        config = settings().model_copy(update=changes)
        return Checkpoint.of(tmp_path, uncalibrated or untrained(), loss, data, config).key

    train, problem = splits()["train"], untrained().problem
    flipped = replace(train.labels[0], decision=~train.labels[0].decision)
    doubled = type(problem)(problem.settings, {k: 2 * v for k, v in problem.arrays.items()})
    keys = [
        key(),
        key(seed=1),
        key(trainer=settings().trainer.model_copy(update={"max_epochs": 5})),
        key(loss=GSPO),
        key(uncalibrated=untrained().at_effort(2)),
        key(uncalibrated=replace(untrained(), problem=doubled)),
        key(train=replace(train, thetas=train.thetas + 1e-9)),
        key(train=replace(train, labels=[flipped, *train.labels[1:]])),
    ]
    assert len(set(keys)) == len(keys) and key(jobs=7) == key()


@pytest.mark.parametrize("fault", ["cut", "flipped", "newer", "foreign", "code"])
def test_an_unusable_checkpoint_is_reported_and_set_aside(fault, tmp_path, caplog):
    checkpoint = Checkpoint(tmp_path, "key")
    checkpoint.save({"weights": torch.zeros(9999)})
    assert checkpoint.load()["weights"].shape == (9999,)
    content = checkpoint.path.read_bytes()
    if fault in ("cut", "flipped"):
        checkpoint.path.write_bytes(content[:9999] + (b"\1" + content[10000:]) * (fault != "cut"))
    else:
        change = {"newer": {"version": 2}, "foreign": {"key": "other"}, "code": {"state": Split}}
        torch.save(torch.load(checkpoint.path) | change[fault], checkpoint.path)
    assert checkpoint.load() is None and "starts anew" in caplog.text
    checkpoint.remove()
    assert [path.name for path in tmp_path.glob("*/*")] == ["key.unusable"]


def test_training_goes_on_where_no_checkpoint_can_be_written(tmp_path, caplog):
    (tmp_path / "checkpoints").touch()
    assert len(trained(Checkpoint(tmp_path, "key")).epochs) == 5
    assert caplog.text.count("without its checkpoint") == 1


def test_a_stored_checkpoint_is_resumed(tmp_path):
    checkpoint = Checkpoint(tmp_path, "stored")
    shutil.copytree(STORED / "checkpoint-1", checkpoint.path.parent)
    expected = json.loads((STORED / "checkpoint-1" / "expected.json").read_text())
    result = trained(checkpoint)
    assert result.earlier_seconds == expected["earlier_seconds"]
    assert [e["train/loss"] for e in result.epochs[1:]] == pytest.approx(expected["losses"], 1e-4)


def test_a_loss_that_turns_nan_stops_the_training():
    with pytest.raises(SolveError, match="the loss is nan"):
        trained(None, create_loss({"_target_": "tests.training.own_parts.Spoilt"}))


def test_a_run_that_an_earlier_release_began_goes_on_with_its_search(tmp_path):
    present, rest = untrained(), (DUAL, splits(), settings())
    assert Checkpoint.find(tmp_path, present, *rest)[1] is present
    for revision in (2, 3):
        begun = Checkpoint.of(
            tmp_path, replace(present, frozen=frozen_search("facloc", revision)), *rest
        )
        begun.save({})
        found, uncalibrated = Checkpoint.find(tmp_path, present, *rest)
        assert (found, uncalibrated.revision) == (begun, revision)


@pytest.mark.parametrize(
    ("lr", "epochs", "batch", "margin"), [(1e-3, 54, 128, 0.01), (1e-4, 10, 32, 1.0)]
)
def test_a_run_of_the_papers_recipe_goes_on_with_the_defaults_that_began_it(
    lr, epochs, batch, margin, tmp_path
):
    def spec_of(*more):
        overrides = ["experiment=paper", "problem=knapsack", f'paths.root="{tmp_path}"', *more]
        return replace(RunSpec.check(compose_config(overrides)), overrides=overrides)

    def resumed(spec):
        return with_former_defaults(spec, spec.untrained, splits())

    trainer = f"trainer.max_epochs={epochs}", f"trainer.batch_size={batch}"
    then, now = spec_of(f"optimizer.lr={lr}", f"loss.margin={margin}", *trainer), spec_of()
    assert resumed(now) is now
    begun = Checkpoint.of(tmp_path, then.untrained, then.loss, splits(), then.config)
    begun.save({})
    found = resumed(now)
    assert (
        Checkpoint.find(tmp_path, found.untrained, found.loss, splits(), found.config)[0] == begun
    )
    assert resumed(other := spec_of("trainer.batch_size=7")) is other
