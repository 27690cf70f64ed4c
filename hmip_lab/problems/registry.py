"""Finds the families by their folders, so that nothing else has to name one."""

import importlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from hmip_lab.errors import InputError
from hmip_lab.problems.problem import Problem


def family_names() -> list[str]:
    return sorted(path.parent.name for path in Path(__file__).parent.glob("*/problem.py"))


def family(name: object) -> type[Problem]:
    # Checked against the folders first: a name from a file must not choose what gets imported.
    if name not in family_names():
        raise InputError(f"Unknown family {name!r}. The families: {', '.join(family_names())}.")
    return importlib.import_module(f"{__package__}.{name}").FAMILY


def file_formats() -> dict[str, type[Problem]]:
    """The families that read a benchmark format, by that format's name."""
    families = map(family, family_names())
    return {each.file_format: each for each in families if each.file_format is not None}


def create_problem(config: Mapping[str, Any]) -> Problem:
    """Build a problem from the `problem` section of a config."""
    problem_type = family(config.get("family"))
    settings = problem_type.settings_type.parse(config, "problem")
    return problem_type.create(settings)
