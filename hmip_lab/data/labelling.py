"""Labels instances in parallel workers, through the cache."""

import logging
from contextlib import AbstractContextManager
from pathlib import Path

from filelock import FileLock, Timeout
from joblib import Parallel, delayed, parallel_config
from tqdm import tqdm

from hmip_lab.arrays import Floats
from hmip_lab.data.cache import cache_path, open_cache
from hmip_lab.data.labels import Label, Labeller
from hmip_lab.errors import SolveError
from hmip_lab.problems.problem import Problem

log = logging.getLogger(__name__)


def label_all(
    problem: Problem, thetas: Floats, labeller: Labeller, root: Path, jobs: int, split: str
) -> list[Label]:
    """A label for every θ, in order. One that fails stops the run: dropping it would bias it."""
    path = cache_path(root, problem)
    with open_cache(path) as cache:
        labels = [cache.get(labeller.key, theta) for theta in thetas]
        if None in labels:
            with _hold(FileLock(path.with_suffix(".lock"))):
                # Another run may have made them while this one waited.
                labels = [cache.get(labeller.key, theta) for theta in thetas]
                missing = [index for index, label in enumerate(labels) if label is None]
                tasks = (delayed(_label)(problem, thetas[i], labeller, split, i) for i in missing)
                done = len(thetas) - len(missing)
                # Without max_nbytes=None, arrays arrive read-only and every kernel recompiles.
                with (
                    parallel_config("loky", inner_max_num_threads=1, max_nbytes=None),
                    tqdm(desc=f"label {split}", total=len(thetas), initial=done) as progress,
                ):
                    for index, label in Parallel(jobs, return_as="generator_unordered")(tasks):
                        cache.put(labeller.key, thetas[index], label)
                        labels[index] = label
                        progress.update()
        elif labels:
            log.info("label %s: all %d are in the cache", split, len(labels))
    return [label for label in labels if label is not None]


def _hold(lock: FileLock) -> AbstractContextManager[object]:
    try:
        return lock.acquire(timeout=0)
    except Timeout:
        log.info("Waiting for another run that is labelling the same problem.")
        return lock.acquire()


def _label(
    problem: Problem, theta: Floats, labeller: Labeller, split: str, index: int
) -> tuple[int, Label]:
    try:
        return index, labeller(problem, theta)
    except SolveError as error:
        raise SolveError(f"Instance {index} of the {split} split has no label: {error}") from error
