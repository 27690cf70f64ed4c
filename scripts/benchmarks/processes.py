"""Runs the real commands in processes of their own."""

import json
import os
import subprocess
import sys
from collections.abc import Mapping
from typing import TypedDict

from hmip_lab.errors import SolveError

# A process starts with its parent's peak memory, so a small one stands in between.
STOPWATCH = """
import json, resource, subprocess, sys, time
began = time.perf_counter()
done = subprocess.run(sys.argv[1:], stdout=subprocess.PIPE, text=True)
seconds = time.perf_counter() - began
unit = 1 if sys.platform == "darwin" else 1024
peak = unit * resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
print(json.dumps({"seconds": seconds, "peak_bytes": peak, "output": done.stdout}))
sys.exit(done.returncode)
"""


class Finished(TypedDict):
    seconds: float
    peak_bytes: int  # of the largest process
    output: str


def python(*arguments: object, environment: Mapping[str, str] | None = None) -> Finished:
    command = [sys.executable, "-c", STOPWATCH, sys.executable, *map(str, arguments)]
    variables = {**os.environ, **(environment or {})}
    variables.pop("MLFLOW_TRACKING_URI", None)  # these runs are not for the user's own store
    done = subprocess.run(command, env=variables, capture_output=True, text=True, check=False)
    if done.returncode:
        raise SolveError(f"python {' '.join(command[4:])} failed:\n{done.stderr[-2000:]}")
    return json.loads(done.stdout)


def hmip_lab(*arguments: object) -> Finished:
    return python("-m", "hmip_lab", *arguments)
