import itertools
import math
import time

import numpy as np
import pytest

from hmip_lab.families.routing import lagrangian
from hmip_lab.families.routing.packing import pack_exactly, packing_bound
from hmip_lab.mip.result import Options
from hmip_lab.mip.solvers import solve
from tests.support import problem_of


@pytest.mark.parametrize("seed", range(12))
def test_packing_agrees_with_brute_force(seed):
    sizes = "problem.nodes=7", "problem.vehicles=3", "problem.capacity=[2,20]"
    problem = problem_of("routing", f"problem.seed={seed}", *sizes)
    task = problem.instance(problem.sample(np.random.default_rng(seed))).task
    owners = np.array(list(itertools.product(range(4), repeat=7)))
    given = owners[:, None, :] == np.arange(3)[:, None]
    fits = (given @ task.load <= task.capacity).all(axis=1) & (given <= task.allowed).all((1, 2))
    best = (given[fits] @ task.reward).sum(axis=1).max()

    packed, most = pack_exactly(task, 0.5 * best, math.inf)
    assert most == pytest.approx(best) == (packed @ task.reward).sum()
    assert packed.sum(axis=0).max() == 1 and (packed @ task.load <= task.capacity).all()
    assert packing_bound(task, node_limit=3) >= best * (1 - 1e-9)
    assert pack_exactly(task, 0.5 * best, time.perf_counter())[1] == math.inf

    priced, bound = lagrangian.pack_by_prices(task)
    assert priced.sum(axis=0).max() == 1 and (priced @ task.load <= task.capacity).all()
    assert (priced <= task.allowed).all()
    assert 0.9 * best <= (priced @ task.reward).sum() <= best * (1 + 1e-12) <= bound * (1 + 1e-9)


@pytest.mark.parametrize("seed", range(8))
def test_prices_bound_packings_whose_rewards_are_not_their_loads(seed):
    rng = np.random.default_rng(seed)
    problem = problem_of("routing", "problem.nodes=7", "problem.vehicles=3")
    task = problem.instance(problem.example_theta).task._replace(
        reward=rng.uniform(0, 9, 7),
        load=rng.integers(0, 4, 7).astype(float),
        capacity=rng.integers(0, 5, 3).astype(float),
        allowed=rng.random((3, 7)) < 0.8,
    )
    given = np.array(list(itertools.product(range(4), repeat=7)))[:, None] == np.arange(3)[:, None]
    fits = (given @ task.load <= task.capacity).all(axis=1) & (given <= task.allowed).all((1, 2))
    priced, bound = lagrangian.pack_by_prices(task)
    assert (given[fits] == priced).all(axis=(1, 2)).any()
    assert (given[fits] @ task.reward).sum(axis=1).max() <= bound * (1 + 1e-9) < math.inf


def test_training_labels_of_the_papers_size_are_certain_to_a_thousandth():
    problem, rng = problem_of("routing", "scale=paper"), np.random.default_rng(0)
    instances = [problem.instance(problem.sample(rng)) for _ in range(10)]
    labels = [problem.training_label(instance, 100) for instance in instances]
    assert np.mean([label.bound / label.objective - 1 for label in labels]) < 1e-3
    assert instances[0].model().violation(labels[0].values) is None


def test_labels_of_the_default_size_are_proven_and_beat_no_bound():
    problem = problem_of("routing", "scale=default")
    instance = problem.instance(problem.example_theta)
    result = problem.solve_exactly(instance, "scip", Options())
    assert result.status == "optimal" and instance.model().violation(result.values) is None
    assert result.objective >= solve(instance.model().relaxed(), "highs").bound
