import numpy as np
import pytest

from hmip_lab.bounds.drift import DriftDetector, beyond_chance

DRAWS = {
    "normal": lambda rng, n: rng.standard_normal((n, 100)),
    "folded": lambda rng, n: np.abs(rng.standard_normal((n, 100))),
    "heavy": lambda rng, n: rng.lognormal(1, 1, (n, 300)),
    "coin": lambda rng, n: 1.0 * (rng.random((n, 200)) < 0.5),
    "one_factor": lambda rng, n: 50 * rng.normal(1, 0.1, (n, 1)) * rng.normal(1, 0.05, (n, 8)),
    "single": lambda rng, n: rng.uniform(5, 6, (n, 1)),
}


def flagged(detector, thetas):
    return np.mean([detector.flags(theta) for theta in thetas])


@pytest.mark.parametrize("reference", [30, 300])
@pytest.mark.parametrize("kind", DRAWS)
def test_few_ordinary_instances_are_flagged_and_most_strange_ones(kind, reference):
    rng, draw, shares = np.random.default_rng(0), DRAWS[kind], []
    for _ in range(8):
        detector, new = DriftDetector.fit(draw(rng, reference)), draw(rng, 250)
        shift = (1 if new.shape[1] > 10 else 10) * new.std(axis=0)
        shares.append([flagged(detector, each) for each in (new, 3 * new[:30], new[:30] + shift)])
    ordinary, scaled, shifted = np.mean(shares, axis=0)
    assert ordinary <= 0.02 and scaled >= 0.95 and shifted >= 0.95


def test_rare_events_are_ordinary_once_the_reference_has_shown_some():
    rng = np.random.default_rng(0)
    outages = [1.0 * (rng.random((560, 50)) < 0.01) for _ in range(8)]
    assert np.mean([flagged(DriftDetector.fit(each[:60]), each[60:]) for each in outages]) <= 0.02


def test_one_entry_far_out_or_one_that_never_varied_is_flagged():
    thetas = np.random.default_rng(0).standard_normal((200, 100))
    thetas[:, 7] = 4.0
    detector, theta = DriftDetector.fit(thetas[1:]), thetas[0]
    assert not detector.flags(theta)
    assert detector.flags(theta + 12 * np.eye(100)[3])
    assert detector.flags(theta + 0.01 * np.eye(100)[7])


def test_a_batch_is_judged_by_the_binomial_tail():
    # P(X ≥ k) at 2%: 0.02 and 0.0004 for all of 1 and of 2; 0.0041 and 0.00093 for 7 and 8 of 100.
    cases = (1, 1), (2, 2), (7, 100), (8, 100)
    assert [beyond_chance(*case) for case in cases] == [False, True, False, True]
