"""A trained ReLU network, in NumPy."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from hmip_lab.arrays import Floats, Floats32

INPUT_CLIP = 8.0  # standard deviations; keeps a strange instance from a wild prediction


@dataclass(frozen=True)
class Network:
    """Takes one input vector, or a row for each output. Then the first bias may have a row each."""

    mean: Floats32
    scale: Floats32
    weights: list[Floats32]
    biases: list[Floats32]

    def __call__(self, inputs: Floats | Floats32) -> Floats:
        hidden = inputs.astype(np.float32) - self.mean
        hidden *= self.scale
        hidden.clip(-INPUT_CLIP, INPUT_CLIP, out=hidden)
        for layer, (weight, bias) in enumerate(zip(self.weights, self.biases, strict=True)):
            if layer:
                np.maximum(hidden, 0, out=hidden)
            hidden = hidden @ weight
            hidden += bias
        return hidden.ravel().astype(np.float64)

    def arrays(self) -> dict[str, np.ndarray]:
        return {
            "mean": self.mean,
            "scale": self.scale,
            **{f"weight_{layer}": weight for layer, weight in enumerate(self.weights)},
            **{f"bias_{layer}": bias for layer, bias in enumerate(self.biases)},
        }

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray]) -> "Network":
        layers = range(sum(name.startswith("weight_") for name in arrays))
        return cls(
            arrays["mean"],
            arrays["scale"],
            [arrays[f"weight_{layer}"] for layer in layers],
            [arrays[f"bias_{layer}"] for layer in layers],
        )
