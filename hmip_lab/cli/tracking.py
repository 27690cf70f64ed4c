"""One MLflow run, from its creation to its true final status."""

import hashlib
import math
import os
import platform
import tempfile
import time
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path

from filelock import FileLock

from hmip_lab.errors import InputError
from hmip_lab.store import local_database, mlflow_client, quieten_mlflow, sqlite_uri

quieten_mlflow()

from mlflow import MlflowClient, pyfunc  # noqa: E402
from mlflow.entities import Metric, Param  # noqa: E402
from mlflow.exceptions import MlflowException  # noqa: E402

POLICY_LIBRARIES = ("numpy", "scipy", "numba", "pydantic", "highspy")
LIBRARIES = ("hmip-lab", "torch", "pytorch-lightning", "PySCIPOpt", *POLICY_LIBRARIES)


class Tracker:
    def __init__(self, client: MlflowClient, run_id: str) -> None:
        self._client = client
        self.run_id = run_id

    def log_params(self, params: Mapping[str, object]) -> None:
        batch = [Param(key, str(value)) for key, value in params.items()]
        self._client.log_batch(self.run_id, params=batch)

    def log_metrics(self, metrics: Mapping[str, float | None], step: int = 0) -> None:
        """Leaves out what is not finite, which MLflow would store as 1.8e308."""
        now = int(1000 * time.time())
        batch = [
            Metric(key, float(value), now, step)
            for key, value in metrics.items()
            if value is not None and math.isfinite(value)
        ]
        self._client.log_batch(self.run_id, metrics=batch)

    def log_file(self, path: Path, folder: str | None = None) -> None:
        self._client.log_artifact(self.run_id, str(path), folder)

    def log_policy(self, path: Path) -> None:
        """As a file, and as the MLflow model `runs:/RUN_ID/model`."""
        self.log_file(path)
        with tempfile.TemporaryDirectory() as folder:
            # hmip-lab is not on an index, so its name there could fetch a stranger's package.
            needs = [f"{name}=={version(name)}" for name in ("mlflow", *POLICY_LIBRARIES)]
            pyfunc.save_model(
                f"{folder}/model", "hmip_lab.policy.pyfunc", str(path), pip_requirements=needs
            )
            self._client.log_artifacts(self.run_id, f"{folder}/model", "model")


@contextmanager
def tracked_run(
    root: Path, experiment: str, name: str, tags: dict[str, str], sweep: Path | None = None
) -> Iterator[Tracker]:
    tags = tags | {f"version.{library}": version(library) for library in LIBRARIES}
    tags["version.python"] = platform.python_version()
    root.mkdir(parents=True, exist_ok=True)
    try:
        # Parallel jobs would race to create the store, the experiment and the sweep's run.
        with FileLock(root / "mlflow.db.lock"):
            client, experiment_id = _connect(root, experiment)
            if sweep is not None:
                parent = _sweep_run(client, experiment_id, sweep)
                tags |= {"mlflow.parentRunId": parent, "sweep": sweep.name}
            run_id = client.create_run(experiment_id, tags=tags, run_name=name).info.run_id
    except MlflowException as error:
        raise InputError(f"Cannot use the MLflow store: {error.message}") from None
    status = "FAILED"
    try:
        yield Tracker(client, run_id)
        status = "FINISHED"
    except KeyboardInterrupt:
        status = "KILLED"
        raise
    finally:
        client.set_terminated(run_id, status)


def _connect(root: Path, experiment: str) -> tuple[MlflowClient, str]:
    database = local_database(root)
    if database is not None and not database.exists():
        _create_store(database)
    uri = os.environ["MLFLOW_TRACKING_URI"] if database is None else sqlite_uri(database)
    client = mlflow_client(uri)
    found = client.get_experiment_by_name(experiment)
    if found is None:
        # A server has its own place for artifacts; a database has none.
        served = uri.startswith(("http", "databricks"))
        location = None if served else (root.resolve() / "mlartifacts").as_uri()
        return client, client.create_experiment(experiment, location)
    if found.lifecycle_stage == "deleted":
        _free_name(client, found.experiment_id, experiment)
        return client, client.create_experiment(experiment, found.artifact_location)
    return client, found.experiment_id


def _sweep_run(client: MlflowClient, experiment_id: str, sweep: Path) -> str:
    """The empty run that the dashboard nests a sweep's runs under."""
    key = hashlib.sha256(bytes(sweep)).hexdigest()[:16]  # the path itself could break the query
    if found := client.search_runs([experiment_id], f"tags.sweep_key = '{key}'", max_results=1):
        return found[0].info.run_id
    tags = {"sweep_key": key, "folder": str(sweep)}
    run = client.create_run(experiment_id, tags=tags, run_name=f"sweep {sweep.name}")
    client.set_terminated(run.info.run_id)
    return run.info.run_id


def _create_store(database: Path) -> None:
    """Under another name first, so that a stop in mid-migration leaves no half-made store."""
    draft = database.with_name(f"{database.name}.{uuid.uuid4().hex}")
    try:
        mlflow_client(sqlite_uri(draft)).search_experiments(max_results=1)
        draft.replace(database)
    finally:
        draft.unlink(missing_ok=True)


def _free_name(client: MlflowClient, experiment_id: str, name: str) -> None:
    """A deleted experiment keeps its name, and only a live one can be renamed."""
    client.restore_experiment(experiment_id)
    client.rename_experiment(experiment_id, f"{name} (deleted, {experiment_id})")
    client.delete_experiment(experiment_id)
