"""Where labelling runs: on local processes, or on Ray."""

import atexit
import copy
import logging
import os
import shutil
import tempfile
from collections.abc import Callable, Generator, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Literal, TypeVar
from unittest import mock

from joblib import Parallel, delayed, parallel_config

T = TypeVar("T")
Engine = Literal["local", "ray"]

RAY_QUEUE = 1000  # tasks submitted ahead


def run_unordered(
    function: Callable[..., T], shared: Any, tasks: list[tuple], engine: Engine, jobs: int
) -> Generator[T, None, None]:
    """`function(shared, *task)` for every task, as each one finishes."""
    if engine == "ray":
        yield from _on_ray(function, shared, tasks, jobs)
        return
    # Without max_nbytes=None, arrays arrive read-only and every kernel recompiles.
    with parallel_config("loky", inner_max_num_threads=1, max_nbytes=None):
        parallel = Parallel(jobs, return_as="generator_unordered")
        yield from parallel(delayed(function)(shared, *task) for task in tasks)


def _on_ray(function: Callable[..., T], shared: Any, tasks: list[tuple], jobs: int) -> Iterator[T]:
    ray = connect_ray(jobs)
    remote, stored = ray.remote(_call_on_copies), ray.put(shared)
    waiting, running = tasks[::-1], list[Any]()
    try:
        while waiting or running:
            while waiting and len(running) < RAY_QUEUE:
                running.append(remote.remote(function, stored, *waiting.pop()))
            (finished,), running = ray.wait(running)
            yield ray.get(finished)
    finally:
        for task in running:
            ray.cancel(task)


def _call_on_copies(function: Callable[..., T], *arguments: Any) -> T:
    # Ray's arrays are read-only too.
    return function(*copy.deepcopy(arguments))


def connect_ray(jobs: int) -> Any:
    """Join the cluster that RAY_ADDRESS names, or start a private one of `jobs` cores."""
    import ray

    if ray.is_initialized():
        return ray
    quiet: dict[str, Any] = {"logging_level": logging.ERROR, "log_to_driver": False}
    if address := os.environ.get("RAY_ADDRESS"):
        ray.init(address, **quiet)
    else:
        # This switch binds Ray to loopback, on Linux too. Ray reads it once, at import.
        os.environ["RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"] = "0"
        ray._private.ray_constants.ENABLE_RAY_CLUSTER = False
        os.environ.setdefault("RAY_USAGE_STATS_ENABLED", "0")
        with _home_that_names_a_cluster():
            ray.init("local", num_cpus=jobs, include_dashboard=False, **quiet)
    return ray


@contextmanager
def _home_that_names_a_cluster() -> Iterator[None]:
    """Unless it finds this file, a Ray head asks the clouds' metadata addresses where it is."""
    home = tempfile.mkdtemp(prefix="hmip-ray-")
    atexit.register(shutil.rmtree, home, ignore_errors=True)
    Path(home, "ray_bootstrap_config.yaml").write_text("{}\n")
    with mock.patch.dict(os.environ, HOME=home):
        yield
