"""Gathers the tables of every finished section into `benchmarks.md` and `benchmarks.json`."""

import json
from collections.abc import Sequence
from dataclasses import asdict

from hmip_lab.files.atomic import write_text
from scripts.benchmarks import machine
from scripts.benchmarks.bench import Bench
from scripts.benchmarks.tables import Table


def write_report(bench: Bench, sections: Sequence[str]) -> None:
    paths = {name: bench.folder / "tables" / f"{name}.json" for name in sections}
    finished = {
        name: [Table(**fields) for fields in json.loads(path.read_text(encoding="utf-8"))]
        for name, path in paths.items()
        if path.exists()
    }
    hardware, versions, sizes = machine.hardware(), machine.versions(), vars(bench.sizes)
    lines = [
        "# Benchmarks\n",
        f"Command: `scripts/benchmark{' --quick' * bench.quick}`.",
        "Machine: {processor}, {cores} cores, {memory}, {system}.".format(**hardware),
        f"Versions: {', '.join(f'{name} {release}' for name, release in versions.items())}.\n",
    ]
    if bench.quick:
        lines.append(
            "A quick run has smaller instances and hardly trains: its figures are rough.\n"
        )
    for name, tables in finished.items():
        lines += [f"## {name}\n", *(table.markdown() for table in tables)]
    rows = [[f"`{name}`", f"`{json.dumps(value)}`"] for name, value in sizes.items()]
    lines += ["## settings\n", Table("scripts/benchmarks/sizes.py", ["", "value"], rows).markdown()]
    write_text(bench.folder / "benchmarks.md", "\n".join(lines))
    whole = {
        "quick": bench.quick,
        "hardware": hardware,
        "versions": versions,
        "settings": sizes,
        "tables": {name: [*map(asdict, tables)] for name, tables in finished.items()},
        "records": [
            json.loads(path.read_text(encoding="utf-8")) for path in sorted(bench.records.used)
        ],
    }
    write_text(bench.folder / "benchmarks.json", json.dumps(whole, ensure_ascii=False))
