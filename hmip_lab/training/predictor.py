"""Fits the value predictor: where the optimum lies between the certain bound and the objective."""

import numpy as np
import torch
from torch import Tensor

from hmip_lab.arrays import Floats
from hmip_lab.bounds.conformal import conformal_bound, quantile, score
from hmip_lab.policy.calibration import Observations
from hmip_lab.policy.network import Network
from hmip_lab.training.networks import Perceptron, regress
from hmip_lab.training.settings import ConformalSettings

HELD_OUT = 2  # every other instance decides when to stop
CLEAR_GAIN = 0.85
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
    """The α-quantile of the share, since the bound is itself a low quantile.

    It starts from the best constant, which is hard to beat on so few instances. A later step is
    kept only if it clearly tightens the calibrated bound on instances that were held out.
    """
    gap = seen.upper - seen.lower
    open_gap = (gap > 0) & np.isfinite(gap)
    shares = (seen.optimum - seen.lower)[open_gap] / gap[open_gap]
    if len(shares) < HELD_OUT:
        return network.export()
    inputs, target = torch.from_numpy(seen.inputs[open_gap]), torch.from_numpy(shares)
    start = np.clip(np.quantile(shares, settings.alpha), 1 - SHARE_LIMIT, SHARE_LIMIT)
    torch.nn.init.constant_(network.linears[-1].get_parameter("bias"), np.log(start / (1 - start)))
    held_out = np.arange(len(shares)) % HELD_OUT == 0
    optimizer = torch.optim.Adam(network.parameters(), lr=settings.lr, fused=True)
    best, least = network.export(), np.inf
    for _ in range(settings.epochs):
        guess = network(inputs)[:, 0].sigmoid()
        left = _gap_left(guess[held_out].detach().numpy(), shares[held_out], settings.alpha)
        if left < CLEAR_GAIN * least:
            best, least = network.export(), left
        optimizer.zero_grad()
        _pinball((target - guess)[~held_out], settings.alpha).mean().backward()
        optimizer.step()
    return best


def _gap_left(guesses: Floats, shares: Floats, alpha: float) -> float:
    """The mean of (z − ω)₊ / (z − l), were these instances the calibration."""
    pairs = list(zip(guesses.tolist(), shares.tolist(), strict=True))
    q = quantile([score(0.0, 1.0, guess, share) for guess, share in pairs], alpha)
    left = [max(1 - conformal_bound(0.0, 1.0, guess, q) / z, 0.0) for guess, z in pairs if z > 0]
    return sum(left) / len(pairs)


def _pinball(excess: Tensor, alpha: float) -> Tensor:
    return torch.maximum(alpha * excess, (alpha - 1) * excess)
