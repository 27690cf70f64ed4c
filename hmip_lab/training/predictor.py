"""Fits the value predictor: where the optimum lies between the certain bound and the objective."""

import numpy as np
import torch
from torch import Tensor

from hmip_lab.policy.calibration import Observations
from hmip_lab.policy.network import Network
from hmip_lab.training.networks import Perceptron, regress
from hmip_lab.training.settings import ConformalSettings

HELD_OUT = 4  # every fourth instance decides when to stop
SHARE_LIMIT = 0.99  # of the start; a saturated sigmoid would learn nothing


def fit_predictor(seen: Observations, settings: ConformalSettings) -> Network:
    network = Perceptron(seen.inputs, settings.layers, settings.width, outputs=1)
    network.start_at_zero()
    fit = _fit_quantile if settings.fit == "quantile" else _fit_mean
    return fit(network, seen, settings)


def _fit_mean(network: Perceptron, seen: Observations, settings: ConformalSettings) -> Network:
    """Squared error of h = l + (u − l)·sigmoid(ψ) against the optimum, in units of the mean gap."""
    unit = np.mean(seen.upper - seen.lower) or 1.0
    gap = torch.from_numpy((seen.upper - seen.lower) / unit)
    target = torch.from_numpy((seen.optimum - seen.lower) / unit)
    return regress(
        network,
        seen.inputs,
        lambda outputs, rows: gap[rows] * outputs[:, 0].sigmoid() - target[rows],
        settings.epochs,
        settings.lr,
    )


def _fit_quantile(network: Perceptron, seen: Observations, settings: ConformalSettings) -> Network:
    """The α-quantile of the share, from the best constant on, for as long as held-out ones gain.

    The bound is itself a low quantile, so calibration then has little left to correct.
    """
    gap = seen.upper - seen.lower
    open_gap = (gap > 0) & np.isfinite(gap)
    shares = (seen.optimum - seen.lower)[open_gap] / gap[open_gap]
    if len(shares) < HELD_OUT:
        return network.export()
    inputs, target = torch.from_numpy(seen.inputs[open_gap]), torch.from_numpy(shares)
    start = np.clip(np.quantile(shares, settings.alpha), 1 - SHARE_LIMIT, SHARE_LIMIT)
    torch.nn.init.constant_(network.linears[-1].get_parameter("bias"), np.log(start / (1 - start)))
    held_out = torch.arange(len(shares)) % HELD_OUT == 0
    optimizer = torch.optim.Adam(network.parameters(), lr=settings.lr, fused=True)
    best, least = network.export(), np.inf
    for _ in range(settings.epochs):
        losses = _pinball(target - network(inputs)[:, 0].sigmoid(), settings.alpha)
        if (loss := losses[held_out].mean().item()) < least:
            best, least = network.export(), loss
        optimizer.zero_grad()
        losses[~held_out].mean().backward()
        optimizer.step()
    return best


def _pinball(excess: Tensor, alpha: float) -> Tensor:
    return torch.maximum(alpha * excess, (alpha - 1) * excess)
