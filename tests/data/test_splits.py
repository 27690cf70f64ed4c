"""Splits of finite data."""

import itertools
from types import SimpleNamespace

import numpy as np
import pytest

from hmip_lab.data.splits import SPLITS, STREAMS, fitted_sizes, sample_thetas, split_thetas
from hmip_lab.errors import InputError


def sizes_for(count, *asked):
    thetas = np.arange(count, dtype=float)[:, None]
    return fitted_sizes(thetas, dict(zip(SPLITS, asked, strict=True)), needed=9)


@pytest.mark.parametrize(
    ("count", "asked", "expected"),
    [
        (50, (None, None, None, None), (24, 6, 10, 10)),
        (50, (2000, 100, 100, 100), (24, 6, 10, 10)),
        (50, (5, 4, 3, 2), (5, 4, 3, 2)),
        (50, (38, None, None, 10), (38, 1, 1, 10)),
        (12, (None, None, None, None), (9, 1, 0, 2)),
        (1000, (2000, 100, 100, 200), (600, 100, 100, 200)),
    ],
)
def test_sizes_are_as_asked_where_they_fit_and_else_a_share(count, asked, expected):
    assert tuple(sizes_for(count, *asked).values()) == expected


def test_splits_are_in_order_disjoint_and_never_short():
    for count, *asked in itertools.product([3, 4, 11, 30], *[[None, 1, 7, 100]] * 4):
        thetas = np.tile(np.arange(count, dtype=float), 2)[:, None]  # each one twice
        sizes = sizes_for(count, *asked)
        splits = split_thetas(SimpleNamespace(recorded_thetas=thetas), 0, sizes)
        assert {name: len(each) for name, each in splits.items()} == sizes
        assert min(sizes["train"], sizes["eval"], sizes["test"]) >= 1
        joined = np.concatenate(list(splits.values())).ravel()
        assert (np.diff(joined) > 0).all() and joined[-1] == count - 1


def test_two_instances_are_too_few():
    with pytest.raises(InputError, match="2 different instances"):
        sizes_for(2, None, None, None, None)


@pytest.mark.parametrize("seed", [0, 7, 2**32 - 1, 2**32, 2**128 - 1, 2**128, 3**100])
def test_draws_are_those_that_stored_labels_were_made_for(seed):
    problem = SimpleNamespace(
        theta_size=2, sample=lambda rng: [rng.random(), rng.spawn(1)[0].random()]
    )
    for place, stream in enumerate(STREAMS):
        sources = [np.random.SeedSequence(seed, spawn_key=(place, index)) for index in range(3)]
        expected = [problem.sample(np.random.default_rng(source)) for source in sources]
        assert sample_thetas(problem, seed, stream, 3).tolist() == expected
