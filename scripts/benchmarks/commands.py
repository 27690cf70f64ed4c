"""Whole training commands, one after the other, from an empty label cache."""

from tempfile import TemporaryDirectory

from scripts.benchmarks.bench import Bench
from scripts.benchmarks.processes import Finished, hmip_lab
from scripts.benchmarks.tables import Table, duration, number, skipped

TITLE = "Whole commands"


def prepare(bench: Bench) -> None:
    bench.family("facloc", "default")  # compiles the kernels


def tables(bench: Bench) -> list[Table]:
    commands = bench.sizes.commands
    if not commands:
        return [skipped(TITLE, "they take minutes")]

    def run() -> list[Finished]:
        with TemporaryDirectory() as root:
            return [hmip_lab("train", *each, f'paths.root="{root}"') for each in commands]

    rows = [
        [
            f"`python train.py {' '.join(each)}`",
            duration(done["seconds"]),
            f"{number(done['peak_bytes'] / 1e9)} GB",
        ]
        for each, done in zip(commands, bench.timed("commands", commands, run), strict=True)
    ]
    note = "In this order in an empty folder, on two cores, with the kernels compiled."
    return [Table(TITLE, ["command", "time", "largest process"], rows, note)]
