"""The LightningModule."""

from typing import Any

import numpy as np
from pytorch_lightning import LightningModule
from torch import Tensor, autocast

from hmip_lab.errors import InputError
from hmip_lab.method.solve import solve
from hmip_lab.nn.autograd import finite
from hmip_lab.nn.batch import Batch
from hmip_lab.training.losses import create_loss
from hmip_lab.training.networks import Perceptron
from hmip_lab.training.optimizers import create_optimizer, create_scheduler
from hmip_lab.training.own_network import OwnNetwork
from hmip_lab.training.settings import OwnModel, model_settings

STAND_INS = 8  # random instances, which stand for the inputs until real ones standardise them


class PolicyModule(LightningModule):
    """A cost predictor with its loss. `forward` takes `batch.inputs` to what `batch.decode` takes.

    `input_shape` is one instance's, and `outputs` counts the numbers for each row of it. The other
    arguments are the config's groups, as plain containers.
    """

    def __init__(
        self,
        input_shape: list[int],
        outputs: int,
        model: dict[str, Any],
        loss: dict[str, Any],
        optimizer: dict[str, Any],
        scheduler: dict[str, Any] | None = None,
    ) -> None:
        super().__init__()
        self.save_hyperparameters()
        sample = np.random.default_rng(0).standard_normal((STAND_INS, *input_shape), np.float32)
        size = model_settings(model)
        self.network: Perceptron | OwnNetwork = (
            OwnNetwork(sample, size, outputs)
            if isinstance(size, OwnModel)
            else Perceptron(sample, size.layers, size.width, outputs, size.embedding)
        )
        self.loss = create_loss(loss).module()

    def forward(self, inputs: Tensor) -> Tensor:
        return self.network(inputs)

    def training_step(self, batch: Batch) -> Tensor:
        value = self.loss(*batch.decode(self(batch.inputs)))
        if not (isinstance(value, Tensor) and value.requires_grad):
            raise InputError(
                f"The loss {self.hparams['loss']['name']} must return a tensor with a gradient in "
                "the costs. `batch.solve` and `batch.true_cost` have none."
            )
        return value.mean() if value.ndim else value

    def validation_step(self, batch: Batch) -> None:
        with autocast(self.device.type, enabled=False):  # the saved policy has no mixed precision
            outputs = finite(self(batch.inputs))
        regrets, sizes = [], []
        for example, output in zip(batch.examples, outputs, strict=True):
            policy, decoder, best = example.policy, example.decoder, example.label.objective
            # At full effort the search hides most differences between networks; 1 shows them.
            for effort in sorted({1, policy.settings.effort}):
                found = solve(policy.parts, decoder, output, effort, bounds=False)
                regrets.append((found.objective - best) / example.regret_size)
            sizes.append(np.abs(decoder.policy_cost(decoder.upper(output))).mean())
        means = {"eval/regret": float(np.mean(regrets)), "eval/cost_size": float(np.mean(sizes))}
        self.log_dict(means, batch_size=len(sizes))

    def transfer_batch_to_device(self, batch: Batch, device: Any, dataloader_idx: int) -> Batch:
        batch.inputs = batch.inputs.to(device)  # the solves, and so the loss, stay on the CPU
        return batch

    def configure_optimizers(self) -> Any:
        trainer = self.trainer
        optimizer = create_optimizer(self.hparams["optimizer"], self, trainer.precision)
        lengths = {
            "step": int(trainer.estimated_stepping_batches),
            "epoch": trainer.max_epochs or 0,
        }
        return [optimizer], [create_scheduler(self.hparams["scheduler"], optimizer, lengths)]
