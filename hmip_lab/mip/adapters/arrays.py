"""Reads the arguments of `scipy.optimize.milp`, given as a mapping."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import sparse

from hmip_lab.arrays import Floats
from hmip_lab.errors import InputError
from hmip_lab.mip.adapters.stated import stated_model, unsupported
from hmip_lab.mip.model import Model

KEYS = ("c", "constraints", "integrality", "bounds", "names", "maximize", "offset")


def from_arrays(source: Mapping[str, Any]) -> Model:
    if unknown := [key for key in source if key not in KEYS]:
        raise InputError(f"The model's key {unknown[0]!r} is none of {', '.join(KEYS)}.")
    given = {key: value for key, value in source.items() if value is not None}
    if "c" not in given:
        raise InputError("The model lacks c, the cost of each variable.")
    cost = np.atleast_1d(_numbers(given["c"], "c"))
    if cost.ndim != 1:
        raise InputError(f"The model's c has shape {cost.shape}, but must have one dimension.")
    width = len(cost)
    kinds = _vector(given.get("integrality", 0), width, "integrality")
    if np.isin(kinds, (2, 3)).any():
        raise unsupported("semi-continuous variables (integrality 2 or 3)")
    if not np.isin(kinds, (0, 1)).all():
        raise InputError("The model's integrality must be 0 or 1 for each variable.")
    if not isinstance(maximize := given.get("maximize", False), bool | np.bool_):
        raise InputError(f"The model's maximize must be True or False, not {maximize!r}.")
    blocks = [(sparse.csr_array((0, width)), np.zeros(0), np.zeros(0))]
    for index, constraint in enumerate(_listed(given.get("constraints", []))):
        blocks.append(_rows(constraint, width, f"constraints[{index}]"))
    matrices, lower, upper = zip(*blocks, strict=True)
    return stated_model(
        cost=cost,
        offset=float(_vector(given.get("offset", 0.0), 1, "offset")[0]),
        maximize=bool(maximize),
        matrix=sparse.vstack(matrices, format="csr"),
        sides=(np.concatenate(lower), np.concatenate(upper)),
        bounds=_bounds(given.get("bounds", (0.0, np.inf)), width),
        integer=kinds,
        names=_names(given["names"], width) if "names" in given else [],
        row_names=[],
    )


def _listed(constraints: Any) -> list[Any]:
    """One constraint or several. Each is a LinearConstraint or its arguments (A, lb, ub)."""
    if not isinstance(constraints, list | tuple):
        return [constraints]
    if not constraints or hasattr(constraints[0], "lb"):
        return list(constraints)
    first = constraints[0]
    is_nested = isinstance(first, list | tuple) and len(first) > 0 and _is_matrix(first[0])
    if is_nested or len(constraints) > 3:
        return list(constraints)
    try:
        if not sparse.issparse(first):
            np.asarray(first, float)
    except (TypeError, ValueError):  # ragged, like (one row, lb, ub)
        return list(constraints)
    return [constraints]


def _is_matrix(value: Any) -> bool:
    return sparse.issparse(value) or getattr(value, "ndim", 0) == 2


def _rows(constraint: Any, width: int, what: str) -> tuple[sparse.csr_array, Floats, Floats]:
    if hasattr(constraint, "A") and hasattr(constraint, "lb"):
        constraint = constraint.A, constraint.lb, constraint.ub
    if not isinstance(constraint, list | tuple) or len(constraint) != 3:
        raise InputError(f"The model's {what} must be a LinearConstraint or (A, lb, ub).")
    matrix, lower, upper = constraint
    if not sparse.issparse(matrix) or matrix.ndim != 2 or matrix.dtype.kind == "c":
        matrix = np.atleast_2d(_numbers(matrix, f"{what}.A"))
    if matrix.ndim != 2 or matrix.shape[1] != width:
        raise InputError(
            f"The model's {what}.A has shape {matrix.shape}, but c has {width} variables."
        )
    height = matrix.shape[0]
    sides = _vector(lower, height, f"{what}.lb"), _vector(upper, height, f"{what}.ub")
    return sparse.csr_array(matrix, dtype=float), *sides


def _bounds(bounds: Any, width: int) -> tuple[Floats, Floats]:
    if hasattr(bounds, "lb"):
        bounds = bounds.lb, bounds.ub
    is_pair = isinstance(bounds, list | tuple) or getattr(bounds, "ndim", 0) > 0
    if not is_pair or len(bounds) != 2:
        raise InputError("The model's bounds must be a Bounds or (lb, ub), not a pair a variable.")
    return _vector(bounds[0], width, "bounds.lb"), _vector(bounds[1], width, "bounds.ub")


def _names(names: Any, width: int) -> list[str]:
    listed = list(names) if np.iterable(names) and not isinstance(names, str | set) else [None]
    if not all(isinstance(name, str) for name in listed):
        raise InputError("The model's names must be a list of strings.")
    if len(listed) != width:
        raise InputError(f"The model has {len(listed)} names, but c has {width} variables.")
    return list(map(str, listed))


def _vector(value: Any, size: int, what: str) -> Floats:
    array = _numbers(value, what)
    if array.shape not in ((), (1,), (size,)):
        raise InputError(f"The model's {what} has shape {array.shape}, not ({size},).")
    return np.broadcast_to(array, size)


def _numbers(value: Any, what: str) -> Floats:
    try:
        array = value.toarray() if sparse.issparse(value) else np.asarray(value)
        if array.dtype.kind == "O" and None not in array:
            return array.astype(float)
        if array.dtype.kind in "fiub":
            return array.astype(float, copy=False)
    except (TypeError, ValueError):
        pass
    raise InputError(f"The model's {what} must be an array of real numbers; np.inf is no limit.")
