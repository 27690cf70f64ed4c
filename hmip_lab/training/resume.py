"""Saves all that the next epoch depends on, and puts it back."""

import logging
import time
from collections.abc import Sequence

import torch
from pytorch_lightning import Callback, LightningModule, Trainer

from hmip_lab.errors import InputError
from hmip_lab.training.checkpoint import Checkpoint, State
from hmip_lab.training.examples import Examples
from hmip_lab.training.module import PolicyModule

log = logging.getLogger(__name__)

WORK_PER_SAVE = 20  # short epochs are skipped, so that saving takes 5% of the time at most


class Resume(Callback):
    """Lightning's own checkpoints lack the generators and the pools, and change with its releases.

    It must follow `callbacks`, whose state it keeps, and precede any that draws random numbers.
    """

    def __init__(
        self,
        checkpoint: Checkpoint,
        state: State | None,
        module: PolicyModule,
        examples: Examples,
        callbacks: Sequence[Callback],
    ) -> None:
        self._checkpoint = checkpoint
        self._module = module
        self._pools = examples.pools
        self._callbacks = callbacks
        self._restored = state
        self._due = 0.0
        self._warned = False

    def setup(self, trainer: Trainer, pl_module: LightningModule, stage: str) -> None:
        state = self._restored  # in any later hook, Lightning has already begun to shuffle
        if state is None:
            return
        self._module.load_state_dict(state["weights"])
        self._module.rng.bit_generator.state = state["numpy_rng"]
        torch.set_rng_state(state["torch_rng"])
        for index, stored in state["pools"].items():
            self._pools[index].update((bytes.fromhex(key), cost) for key, cost in stored.items())
        for callback in self._callbacks:
            callback.load_state_dict(state["callbacks"][callback.state_key])

    def on_train_start(self, trainer: Trainer, pl_module: LightningModule) -> None:
        if self._restored is not None:
            trainer.optimizers[0].load_state_dict(self._restored["optimizer"])
            trainer.lr_scheduler_configs[0].scheduler.load_state_dict(self._restored["schedule"])
            self._restored = None

    def on_train_epoch_end(self, trainer: Trainer, pl_module: LightningModule) -> None:
        began = time.perf_counter()
        if began < self._due and trainer.current_epoch + 1 != trainer.max_epochs:
            return
        try:
            self._checkpoint.save(self._state(trainer))
        except (OSError, InputError) as error:
            if not self._warned:
                log.warning("Training goes on without its checkpoint: %s", error)
            self._warned = True
        self._due = began + WORK_PER_SAVE * (time.perf_counter() - began)

    def on_fit_end(self, trainer: Trainer, pl_module: LightningModule) -> None:
        if self._restored is not None:  # no epoch was left, but Lightning has shuffled for one
            torch.set_rng_state(self._restored["torch_rng"])

    def _state(self, trainer: Trainer) -> State:
        return {
            "weights": self._module.state_dict(),
            "optimizer": trainer.optimizers[0].state_dict(),
            "schedule": trainer.lr_scheduler_configs[0].scheduler.state_dict(),
            "numpy_rng": self._module.rng.bit_generator.state,
            "torch_rng": torch.get_rng_state(),
            "pools": {
                index: {key.hex(): float(cost) for key, cost in pool.items()}
                for index, pool in enumerate(self._pools)
                if pool
            },
            "callbacks": {each.state_key: each.state_dict() for each in self._callbacks},
        }
