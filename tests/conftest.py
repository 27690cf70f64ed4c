import os
import sys
from pathlib import Path

import pytest

from hmip_lab.cli.main import main
from hmip_lab.store import mlflow_client, sqlite_uri
from tests.support import ROOT


@pytest.fixture(scope="session")
def public_data():
    folder = Path(os.environ.get("HMIP_PUBLIC_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("the public benchmark files are missing; set HMIP_PUBLIC_DATA")
    return folder


@pytest.fixture(scope="session", autouse=True)
def own_environment():
    """No test may write to the developer's own tracking server or cluster."""
    with pytest.MonkeyPatch.context() as patch:
        patch.delenv("MLFLOW_TRACKING_URI", raising=False)
        patch.delenv("RAY_ADDRESS", raising=False)
        patch.setenv("MLFLOW_DISABLE_TELEMETRY", "true")
        yield


@pytest.fixture(scope="session")
def empty_store(tmp_path_factory):
    """An `mlflow.db` to copy into a run's root, since making one takes seconds."""
    database = tmp_path_factory.mktemp("store") / "mlflow.db"
    mlflow_client(sqlite_uri(database)).search_experiments(max_results=1)
    return database


@pytest.fixture
def cli(monkeypatch, capsys, tmp_path):
    """Call `hmip-lab` in this process and in an empty folder; get its status, output and errors."""
    monkeypatch.chdir(tmp_path)

    def call(*arguments):
        monkeypatch.setattr(sys, "argv", ["hmip-lab", *map(str, arguments)])
        try:
            main()
            status = 0
        except SystemExit as leaving:
            status = leaving.code
        return status, *capsys.readouterr()

    return call
