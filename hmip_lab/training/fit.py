"""Trains and calibrates one policy."""

import logging
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import torch
from pytorch_lightning import Callback, Trainer
from pytorch_lightning.plugins.environments import LightningEnvironment
from tqdm import tqdm

from hmip_lab.data.splits import Split
from hmip_lab.policy.calibration import Calibration
from hmip_lab.policy.hierarchy import Hierarchy
from hmip_lab.training.calibrate import Calibrate
from hmip_lab.training.callbacks import History, KeepBest, KeepInterrupt, Metrics, WatchCollapse
from hmip_lab.training.datamodule import ExampleData
from hmip_lab.training.examples import Examples
from hmip_lab.training.losses import Loss
from hmip_lab.training.module import PolicyModule
from hmip_lab.training.networks import Perceptron
from hmip_lab.training.settings import TrainingSettings


@dataclass(frozen=True)
class Trained:
    hierarchy: Hierarchy
    calibration: Calibration
    eval_regret: float
    epochs: list[Metrics]
    calibration_seconds: float


def fit(
    untrained: Hierarchy,
    loss: Loss,
    splits: Mapping[str, Split],
    settings: TrainingSettings,
    report: Callable[[Metrics, int], None],
) -> Trained:
    """`report` gets the metrics and the number of each epoch."""
    torch.set_num_threads(1)  # sums then come in one order, so a seed gives one policy
    torch.manual_seed(settings.seed)
    train, evaluation = (Examples(untrained, splits[name]) for name in ("train", "eval"))
    data = ExampleData(train, evaluation, settings.trainer.batch_size)
    outputs = 1 if untrained.settings.shared else train[0].guide.size
    model = settings.model
    network = Perceptron(data.input_sample(), model.layers, model.width, outputs, model.embedding)
    if untrained.settings.prior:
        network.start_at_zero()
    module = PolicyModule(network, loss, untrained.settings.effort, settings)

    epochs = settings.trainer.max_epochs
    with tqdm(desc="train", total=epochs * len(data.train_dataloader()), unit="batch") as progress:
        history, best = History(report, progress), KeepBest()
        calibrate = Calibrate(
            untrained, network, splits["eval"], splits["calibration"], settings.conformal
        )
        watches = [WatchCollapse()] if loss.can_collapse else []
        _run_trainer(module, data, epochs, [history, best, *watches, calibrate])
    return Trained(
        calibrate.hierarchy, calibrate.calibration, best.regret, history.epochs, calibrate.seconds
    )


def _run_trainer(
    module: PolicyModule, data: ExampleData, epochs: int, callbacks: list[Callback]
) -> None:
    for name in ("pytorch_lightning", "lightning_fabric"):
        logging.getLogger(name).setLevel(logging.ERROR)
    interrupt = KeepInterrupt()
    with warnings.catch_warnings():
        # Advice on GPUs and loader workers does not apply: the solves run in this process.
        warnings.filterwarnings("ignore", module="pytorch_lightning|lightning_fabric")
        trainer = Trainer(
            accelerator="cpu",
            plugins=[LightningEnvironment()],  # a Slurm job is one run, not a rank of many
            max_epochs=epochs,
            callbacks=[*callbacks, interrupt],
            logger=False,
            enable_checkpointing=False,
            enable_progress_bar=False,
            enable_model_summary=False,
            num_sanity_val_steps=0,
        )
        try:
            trainer.validate(module, data, verbose=False)
            trainer.fit(module, data)
        except SystemExit:
            raise interrupt.exception or KeyboardInterrupt from None
