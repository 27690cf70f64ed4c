"""`hmip-lab ui`: the MLflow dashboard on this project's store."""

import os
import signal
import socket
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

from hmip_lab.errors import InputError
from hmip_lab.store import existing_store_uri, quieten_mlflow

HOST = "127.0.0.1"


def run(root: Path, port: int) -> None:
    uri = existing_store_uri(root)
    if uri.startswith(("http://", "https://")):
        print(f"MLFLOW_TRACKING_URI names a server, which has its own dashboard: {uri}")
        return
    try:
        socket.create_server((HOST, port)).close()
    except OSError as error:
        reason = os.strerror(error.errno or 0)
        raise InputError(f"Cannot use port {port}: {reason}. Choose another with --port.") from None
    quieten_mlflow()
    # MLflow's background jobs serve features that we do not use, in several large processes.
    os.environ.setdefault("MLFLOW_SERVER_ENABLE_JOB_EXECUTION", "false")
    print(f"The dashboard is starting at http://{HOST}:{port} (Ctrl-C stops it).", flush=True)
    command = [sys.executable, "-m", "mlflow", "ui", "--backend-store-uri", uri]
    command += ["--host", HOST, "--port", str(port), "--workers", "1"]
    command += ["--uvicorn-opts=--no-access-log"]
    # MLflow's launcher leaves its server behind when it is stopped, so stop the whole group.
    signal.signal(signal.SIGHUP, signal.default_int_handler)  # a closed terminal stops it too
    server = subprocess.Popen(command, start_new_session=True)
    try:
        sys.exit(server.wait())
    finally:
        with suppress(ProcessLookupError):
            os.killpg(server.pid, signal.SIGTERM)
        server.wait()
