"""Labels instances in parallel workers, through the cache."""

import logging
from contextlib import AbstractContextManager, closing
from pathlib import Path

from filelock import FileLock, Timeout
from tqdm import tqdm

from hmip_lab.arrays import Floats
from hmip_lab.data.cache import cache_path, open_cache
from hmip_lab.data.engines import Engine, run_unordered
from hmip_lab.data.labels import Label, Labeller
from hmip_lab.errors import SolveError
from hmip_lab.problems.problem import Problem

log = logging.getLogger(__name__)


def label_all(
    problem: Problem,
    thetas: Floats,
    labeller: Labeller,
    root: Path,
    jobs: int,
    split: str,
    engine: Engine = "local",
) -> list[Label]:
    """A label for every θ, in order. One that fails stops the run: dropping it would bias it."""
    path = cache_path(root, problem)
    with open_cache(path) as cache:
        labels = [cache.get(labeller.key, theta) for theta in thetas]
        if None not in labels:
            log.info("label %s: all %d are in the cache", split, len(labels))
            return [label for label in labels if label is not None]
    with _hold(FileLock(path.with_suffix(".lock"))), open_cache(path) as cache:
        # Another run may have made them while this one waited.
        labels = [cache.get(labeller.key, theta) for theta in thetas]
        tasks = [(labeller, thetas[i], split, i) for i, known in enumerate(labels) if known is None]
        with (
            closing(run_unordered(_label, problem, tasks, engine, jobs)) as results,
            tqdm(desc=f"label {split}", total=len(labels), initial=len(labels) - len(tasks)) as bar,
        ):
            for index, label in results:
                cache.put(labeller.key, thetas[index], label)
                labels[index] = label
                bar.update()
    return [label for label in labels if label is not None]


def _hold(lock: FileLock) -> AbstractContextManager[object]:
    try:
        return lock.acquire(timeout=0)
    except Timeout:
        log.info("Waiting for another run that is labelling the same problem.")
        return lock.acquire()


def _label(
    problem: Problem, labeller: Labeller, theta: Floats, split: str, index: int
) -> tuple[int, Label]:
    try:
        return index, labeller(problem, theta)
    except SolveError as error:
        raise SolveError(f"Instance {index} of the {split} split has no label: {error}") from error
