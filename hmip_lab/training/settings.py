"""The settings of training. They live apart from torch, so that a bad one is refused at once."""

from typing import Literal

from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveFloat, PositiveInt

from hmip_lab.settings import Settings


class ModelSettings(Settings):
    name: str
    layers: int = Field(ge=1, le=100)
    width: int = Field(ge=1, le=20_000)
    embedding: NonNegativeInt


class OptimizerSettings(Settings):
    lr: PositiveFloat
    weight_decay: NonNegativeFloat


class TrainerSettings(Settings):
    max_epochs: NonNegativeInt
    batch_size: PositiveInt


class ConformalSettings(Settings):
    alpha: float = Field(gt=0, lt=1)
    inputs: Literal["summary", "full"]
    fit: Literal["quantile", "mean"] = "quantile"
    layers: int = Field(ge=1, le=100)
    width: int = Field(ge=1, le=20_000)
    epochs: NonNegativeInt
    lr: PositiveFloat


class TrainingSettings(Settings):
    seed: int = Field(ge=0, lt=2**63)
    model: ModelSettings
    optimizer: OptimizerSettings
    trainer: TrainerSettings
    conformal: ConformalSettings
