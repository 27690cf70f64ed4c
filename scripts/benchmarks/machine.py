"""The hardware, the versions and the code that figures are taken with."""

import hashlib
import os
import platform
import re
from contextlib import suppress
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

import hmip_lab

PACKAGES = ("hmip-lab", "highspy", "PySCIPOpt", "numba", "numpy", "torch")
PEERS = ("pyepo", "pyomo", "ortools", "pyvrp")


def processor() -> str:
    info = Path("/proc/cpuinfo")
    fields = dict(re.findall(r"^(.+?)\s*: (.*)", info.read_text() if info.exists() else "", re.M))
    name = str(fields.get("model name", platform.machine()))
    if not {"cpu family", "model"} <= fields.keys():
        return name
    # Virtual machines give processors of different generations the same name.
    return f"{name} (family {fields['cpu family']}, model {fields['model']})"


def hardware() -> dict[str, str]:
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    return {
        "processor": processor(),
        "cores": str(os.cpu_count()),
        "memory": f"{memory / 1e9:.0f} GB",
        "system": platform.system(),
    }


def versions(packages: tuple[str, ...] = PACKAGES + PEERS) -> dict[str, str]:
    found = {"Python": platform.python_version()}
    for package in packages:
        with suppress(PackageNotFoundError):
            found[package] = version(package)
    return found


def code_digest() -> str:
    sources = sorted(Path(hmip_lab.__file__).parent.rglob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:12]
