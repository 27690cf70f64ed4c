"""Tells a θ that is unlike the ones a policy was calibrated on."""

import math
from dataclasses import dataclass

import numpy as np

from hmip_lab.arrays import Floats

FLAG_RATE = 0.02  # the most that ordinary instances are flagged; the limits aim well below it
BATCH_LEVEL = 1e-3  # of the test on a batch's flags
CLIP = 4.0  # standard deviations; one wild entry must not drown the means
UNHEARD_OF = 1e3  # what any change counts for, in an entry that never varied
TAIL = 0.002  # of the reference, beyond each limit before it is widened
LEAST_WIDTH = 3.5  # standard deviations of a statistic, on each side


@dataclass(frozen=True)
class DriftDetector:
    """Limits on three statistics of the standardised θ: its size, its mean, its largest entry."""

    mean: Floats
    scale: Floats
    limits: Floats  # a row (lowest, highest) for each statistic

    @classmethod
    def fit(cls, thetas: Floats) -> "DriftDetector":
        count, mean, variance = len(thetas), thetas.mean(axis=0), thetas.var(axis=0)
        others = max(count - 1, 1)
        # Each θ is standardised by the others alone, as a new one will be.
        seen = []
        for theta in thetas:
            offset = (theta - mean) * count / others
            rest = np.maximum(variance * count / others - offset**2 / count, 0.0)
            seen.append(_statistics(offset * _scale(mean, rest)))
        low, middle, high = np.quantile(seen, [TAIL, 0.5, 1 - TAIL], axis=0)
        # A small reference has not shown its tails, so its limits are set further out.
        margin, least = 1.1 + 10 / count, LEAST_WIDTH * np.std(seen, axis=0) + 1e-9
        lowest = middle - np.maximum(margin * (middle - low), least)
        highest = middle + np.maximum(margin * (high - middle), least)
        lowest[2] = -math.inf
        return cls(mean, _scale(mean, variance), np.column_stack([lowest, highest]))

    def flags(self, theta: Floats) -> bool:
        found = _statistics((theta - self.mean) * self.scale)
        pairs = zip(found, self.limits.tolist(), strict=True)
        return not all(low <= value <= high for value, (low, high) in pairs)


def beyond_chance(flagged: int, count: int) -> bool:
    """Whether ordinary instances would hardly ever give this many flags."""
    from scipy.special import bdtrc  # slow to import, and most batches have no flag

    return bool(bdtrc(flagged - 1, count, FLAG_RATE) < BATCH_LEVEL)


def _scale(mean: Floats, variance: Floats) -> Floats:
    return 1 / (np.sqrt(variance) + 1e-6 * np.abs(mean) + 1e-12)


def _statistics(standard: Floats) -> tuple[float, float, float]:
    largest = float(np.abs(standard).max())
    if largest > CLIP:
        standard = standard.clip(-CLIP, CLIP)
    size = math.sqrt(standard @ standard / len(standard))
    return size, float(standard.sum()) / len(standard), math.log1p(min(largest, UNHEARD_OF))
