"""`hmip-lab solve`: answers from a saved policy."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np
from tqdm import tqdm

from hmip_lab.arrays import Floats
from hmip_lab.errors import InputError
from hmip_lab.files.records import write_records
from hmip_lab.files.table import read_table
from hmip_lab.files.text import read_bytes
from hmip_lab.mip.formats import write_solution
from hmip_lab.policy.hierarchy import Hierarchy
from hmip_lab.policy.policy import Policy, checked_theta, read_source
from hmip_lab.problems.problem import Problem

COLUMNS = ("name", "status", "objective", "bound", "conformal_bound", "seconds")


class Task(NamedTuple):
    name: str
    place: str
    given: Floats | Path


def run(source: str, inputs: list[Path], out: Path) -> None:
    hierarchy, calibration = read_source(source)
    problem = hierarchy.problem
    tasks = _read_tasks(hierarchy, inputs)
    policy = Policy(hierarchy, calibration)
    records = []
    try:
        for name, place, given in tqdm(tasks, desc="solve", delay=1):
            with _naming(place):
                if isinstance(given, Path):
                    solution, instance = policy.solve_file(given), problem.read(given)
                else:
                    solution, instance = policy.solve(given), problem.instance(given)
            values = instance.export_values(np.concatenate([solution.x, solution.y]))
            names = instance.export_model().names
            write_solution(out / f"{name}.sol", names, values, solution.objective)
            records.append({"name": name} | {key: getattr(solution, key) for key in COLUMNS[1:]})
    finally:
        if records:
            write_records(out / "solutions.csv", COLUMNS, records)
    print(f"Wrote {out / 'solutions.csv'} and {len(tasks)} .sol file{'s' * (len(tasks) > 1)}.")


def _read_tasks(hierarchy: Hierarchy, inputs: list[Path]) -> list[Task]:
    """Read and check all the input before solving any. Rows are numbered on across tables."""
    tasks: dict[str, Task] = {}
    problem, rows = hierarchy.problem, 0
    for path in inputs:
        thetas = _read_thetas(problem, path)
        if thetas is None:
            instance = problem.read_like(path)
            with _naming(str(path)):
                hierarchy.guide(instance)  # refuses an instance without a solution
            found = [Task(Path(path.name.removesuffix(".gz")).stem, str(path), path)]
        else:
            found = []
            for row, theta in enumerate(thetas):
                place = f"{path}, instance {row + 1}"
                with _naming(place):
                    hierarchy.guide(problem.instance(checked_theta(theta, len(theta))))
                found.append(Task(f"{rows:04d}", place, theta))
                rows += 1
        for task in found:
            # By case-folded name, since some file systems do not tell case apart.
            if (first := tasks.setdefault(task.name.casefold(), task)) is not task:
                raise InputError(f"{first.place} and {task.place} would both be {task.name}.sol.")
    return list(tasks.values())


def _read_thetas(problem: Problem, path: Path) -> Floats | None:
    """The rows of a table, or None for an instance file."""
    read_bytes(path)  # a missing file should not be told it is neither of two formats
    suffix = Path(path.name.lower().removesuffix(".gz")).suffix
    if suffix in (".mps", ".lp"):
        raise InputError(
            f"{path}: a {problem.settings.name} policy does not take whole models. Give it a "
            "table of θ, such as the theta.csv that `hmip-lab sample` writes."
        )
    if problem.file_format is None or suffix in (".csv", ".tsv", ".npy"):
        return read_table(path, problem.theta_names)
    try:
        problem.read(path)
    except InputError as not_an_instance:
        try:
            return read_table(path, problem.theta_names)
        except InputError as not_a_table:
            raise InputError(
                f"{path} is neither an instance file nor a table of θ.\n"
                f"  As {problem.file_format}: {not_an_instance}\n  As a table: {not_a_table}"
            ) from None
    return None


@contextmanager
def _naming(place: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
