"""Models by their names: choosing the upper variables, and matching one model to another."""

import fnmatch
import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hmip_lab.arrays import Ints
from hmip_lab.errors import InputError
from hmip_lab.mip.model import Model, Rows


def marked(model: Model, patterns: Sequence[str]) -> Model:
    """Mark as upper the variables that match. Only `*` and `?` are special."""
    is_upper = np.zeros(len(model.cost), bool)
    for pattern in patterns:
        expression = re.compile(fnmatch.translate(pattern.replace("[", "[[]")))
        matches = np.array([expression.match(name) is not None for name in model.names], bool)
        if not matches.any():
            some = ", ".join(model.names[:5])
            raise InputError(f"No variable matches {pattern!r}. The first names: {some}.")
        is_upper |= matches
    return replace(model, is_upper=is_upper)


def upper_first(model: Model) -> Model:
    """The same model with its upper variables in front, in their own order."""
    columns = np.argsort(~model.is_upper, kind="stable")
    return selected(model, columns, np.arange(len(model.rows)))


def aligned(model: Model, reference: Model) -> Model:
    """`model` in the order of `reference`, with its upper variables.

    Refuses a model of another structure, by the first difference. The caller adds the place.
    """
    columns = _positions("variable", model.names, reference.names)
    rows = _positions("row", model.row_names, reference.row_names)
    if model.maximize != reference.maximize:
        senses = ("maximises", "minimises") if model.maximize else ("minimises", "maximises")
        raise InputError("it {}, but the first model {}.".format(*senses))
    model = selected(model, columns, rows)
    for column in np.flatnonzero(model.integer != reference.integer)[:1]:
        kinds = ("integer", "continuous") if model.integer[column] else ("continuous", "integer")
        raise InputError(
            f"the variable {model.names[column]} is {kinds[0]}, but {kinds[1]} in the first model."
        )
    return replace(model, is_upper=reference.is_upper)


def selected(model: Model, columns: Ints, rows: Ints) -> Model:
    """These columns and rows of a model, in this order."""
    matrix = model.rows.matrix[rows][:, columns]
    matrix.sum_duplicates()
    names, row_names = list(model.names), list(model.row_names)
    return replace(
        model,
        cost=model.cost[columns],
        rows=Rows(matrix, model.rows.lower[rows], model.rows.upper[rows]),
        col_lower=model.col_lower[columns],
        col_upper=model.col_upper[columns],
        integer=model.integer[columns],
        is_upper=model.is_upper[columns],
        names=[names[column] for column in columns.tolist()],
        row_names=[row_names[row] for row in rows.tolist()],
    )


def _positions(kind: str, names: Sequence[str], wanted: Sequence[str]) -> Ints:
    names, wanted = list(names), list(wanted)
    if names == wanted:
        return np.arange(len(names))
    position = {name: index for index, name in enumerate(names)}
    for name in wanted:
        if name not in position:
            raise InputError(f"it lacks the {kind} {name}, which the first model has.")
    known = set(wanted)
    for index, name in enumerate(names):
        if name not in known:
            raise InputError(f"it has the {kind} {name}, which the first model lacks.")
        if position[name] != index:
            raise InputError(f"it has more than one {kind} named {name}.")
    if len(known) < len(wanted):
        raise InputError(f"its {kind}s are in another order, and their names are not distinct.")
    return np.array([position[name] for name in wanted], np.int64)
