import math

import numpy as np
import pytest

from hmip_lab.bounds.conformal import conformal_bound, instances_needed, quantile, score
from hmip_lab.bounds.metrics import BoundQuality

ROUNDS = 4000
SIGMAS = 4  # about 0.4% of false alarms over all the cases, were they not seeded


def coverage(size, alpha, bias, tied_share):
    """How often the bound holds, over fresh calibration sets of `size` and one test instance."""
    rng = np.random.default_rng([size, round(100 * bias), round(100 * tied_share)])
    pool = 20_000
    lower = rng.normal(0, 100, pool)
    upper = lower + rng.uniform(1, 50, pool)
    truth = rng.beta(2, 2, pool)
    shares = np.tanh(bias * np.arctanh(truth) * rng.lognormal(0, 0.3, pool))
    optimum = np.where(rng.random(pool) < tied_share, upper, lower + truth * (upper - lower))
    scores = np.array(list(map(score, lower, upper, shares, optimum)))
    valid = 0
    for test, *known in rng.integers(pool, size=(ROUNDS, size + 1)).tolist():
        q = quantile(scores[known].tolist(), alpha)
        valid += conformal_bound(lower[test], upper[test], shares[test], q) <= optimum[test] + 1e-9
    return valid / ROUNDS


@pytest.mark.parametrize("bias", [0.6, 1.6])
@pytest.mark.parametrize(
    ("size", "alpha"),
    [
        (5, 0.1),
        (5, 0.2),
        (8, 0.1),
        (9, 0.1),
        (10, 0.1),
        (18, 0.1),
        (19, 0.1),
        (50, 0.05),
        (200, 0.1),
    ],
)
def test_coverage_is_exact_without_ties(size, alpha, bias):
    expected = 1 - math.floor(round(alpha * (size + 1), 9)) / (size + 1)
    error = math.sqrt(expected * (1 - expected) / ROUNDS)
    assert abs(coverage(size, alpha, bias, tied_share=0) - expected) <= SIGMAS * error


@pytest.mark.parametrize("bias", [0.6, 1.6])
@pytest.mark.parametrize("tied_share", [0.5, 0.88, 0.97])
@pytest.mark.parametrize("size", [5, 9, 30, 200])
def test_coverage_holds_with_heavy_ties_at_the_objective(size, tied_share, bias):
    assert coverage(size, 0.1, bias, tied_share) >= 0.9 - SIGMAS * math.sqrt(0.09 / ROUNDS)


def test_a_score_and_the_bound_are_inverses():
    assert conformal_bound(10, 20, 0.3, score(10, 20, 0.3, 17)) == pytest.approx(17)


def test_the_edge_cases():
    assert score(10, 20, 0.5, 20) == score(10, 20, 0.5, 25) == math.inf  # the policy is optimal
    assert score(20, 20, 0.5, 20) == score(20, 20, 0.5, 3) == math.inf  # proven
    assert score(10, 20, 0.5, 10) == score(10, 20, 0.5, 3) == 0
    assert 0 < score(10, 20, 1.0, 15) < score(10, 20, 0.0, 15) < math.inf  # clipped shares
    assert conformal_bound(10, 20, 0.0, math.inf) == 20
    assert conformal_bound(10, 20, 1.0, 0.0) == 10
    assert conformal_bound(20, 20, 0.5, 2.0) == 20


@pytest.mark.parametrize(("alpha", "needed"), [(0.1, 9), (0.05, 19), (0.01, 99), (0.3, 3)])
def test_too_few_scores_give_the_certain_bound(alpha, needed):
    assert instances_needed(alpha) == needed
    assert quantile([7.0] * (needed - 1), alpha) == 0
    assert quantile([7.0] * needed, alpha) == 7


def test_the_rank_survives_rounding():
    assert 0.29 * 100 < 29 == quantile(range(1, 100), 0.29)


def test_an_unproven_optimum_flatters_no_metric():
    ends = [np.full(2, end) for end in (6.0, 10.0, 6.0)]  # the dual bound is just the relaxation
    quality = BoundQuality.of(np.array([6.0, 7.0]), *ends)
    assert quality.valid.tolist() == [True, False] and quality.relative.tolist() == [1, -0.25]


def test_the_metrics_are_means_over_all_instances():
    bound, optimum = np.array([8, 11, 10 + 1e-9, 5]), np.array([10.0, 10, 10, 5])
    summary = BoundQuality.of(bound, optimum, optimum, np.array([6.0, 5, 0, 5])).summary()
    expected = {"invalid_share": 1 / 4, "r_rel_plus": 0.5 / 4, "r_rel_minus": 0.2 / 4}
    assert summary == pytest.approx(expected)
