"""Signals to a real run."""

import os
import signal
import sqlite3
import subprocess
import sys
from contextlib import closing, suppress

import pytest

from tests.support import wait_until


def query(path, statement):
    """The first value; None while the run has not made the table."""
    with suppress(sqlite3.Error), closing(sqlite3.connect(f"file:{path}?mode=ro", uri=True)) as db:
        return db.execute(statement).fetchone()[0]


def label_count(root):
    counts = (query(path, "SELECT count(*) FROM labels") for path in root.glob("labels/*.sqlite"))
    return sum(count or 0 for count in counts)


def epochs_logged(root):
    return query(root / "mlflow.db", "SELECT count(*) FROM metrics WHERE key = 'train/loss'")


@pytest.mark.parametrize(
    ("cause", "endless", "reached"),
    [
        (signal.SIGINT, "data.eval=20000", lambda root: label_count(root) > 110),
        (signal.SIGTERM, "trainer.max_epochs=100000", epochs_logged),
    ],
    ids=["Ctrl-C while labelling", "SIGTERM while training"],
)
def test_a_stopped_run_keeps_its_labels_and_is_marked_killed(cause, endless, reached, tmp_path):
    command = [sys.executable, "-m", "hmip_lab", "train", "scale=tiny", endless]
    with (tmp_path / "errors").open("w") as errors:
        process = subprocess.Popen(command, cwd=tmp_path, stderr=errors, start_new_session=True)
    try:
        wait_until(lambda: reached(tmp_path) or process.poll() is not None)
        finished = label_count(tmp_path)
        (os.killpg if cause == signal.SIGINT else os.kill)(process.pid, cause)
        assert process.wait(timeout=60) == 128 + cause
    finally:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
    assert query(tmp_path / "mlflow.db", "SELECT status FROM runs") == "KILLED"
    assert label_count(tmp_path) >= finished > 110
    assert "Traceback" not in (tmp_path / "errors").read_text()
