"""Where MLflow's store is, and how to reach it."""

import os
import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import quote

from hmip_lab.errors import InputError

if TYPE_CHECKING:
    from mlflow import MlflowClient


def local_database(root: Path) -> Path | None:
    """The project's SQLite file; None if MLFLOW_TRACKING_URI names another store."""
    return None if os.environ.get("MLFLOW_TRACKING_URI") else root.resolve() / "mlflow.db"


def sqlite_uri(database: Path) -> str:
    return f"sqlite:///{quote(database.as_posix(), safe='/: ')}"


def existing_store_uri(root: Path) -> str:
    """The store's URI for reading: MLflow itself would make an empty store where none is."""
    database = local_database(root)
    if database is None:
        return os.environ["MLFLOW_TRACKING_URI"]
    if not database.is_file():
        raise InputError(
            f"There is no MLflow store at {database}. Work in the folder that training had as "
            "paths.root, or set MLFLOW_TRACKING_URI."
        )
    return sqlite_uri(database)


def quieten_mlflow() -> None:
    """Call before importing MLflow. What the user has set stays."""
    os.environ.setdefault("MLFLOW_DISABLE_TELEMETRY", "true")
    os.environ.setdefault("MLFLOW_LOGGING_LEVEL", "WARNING")
    os.environ.setdefault("MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT", "true")
    os.environ.setdefault("MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR", "false")


def mlflow_client(uri: str) -> "MlflowClient":
    quieten_mlflow()
    from mlflow import MlflowClient

    return MlflowClient(uri)


def is_run_id(source: object) -> bool:
    return re.fullmatch("[0-9a-f]{32}", str(source)) is not None and not Path(str(source)).exists()


@contextmanager
def run_artifact(run_id: str, name: str) -> Iterator[Path]:
    """A temporary copy of a run's file, from the store of the working directory."""
    client = mlflow_client(existing_store_uri(Path()))
    from mlflow.exceptions import MlflowException

    with tempfile.TemporaryDirectory() as folder:
        try:
            path = Path(client.download_artifacts(run_id, name, folder))
        except (MlflowException, OSError) as error:
            raise InputError(f"Cannot get {name} of the MLflow run {run_id}: {error}") from None
        yield path
