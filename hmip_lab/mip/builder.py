"""States a model in whole arrays of variables and rows."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from hmip_lab.arrays import Floats, Ints
from hmip_lab.mip.model import Model, Rows

Shape = int | tuple[int, ...]


class ModelBuilder:
    """Hands out arrays of column and row numbers; `add` joins them by NumPy's broadcasting.

    x = builder.variables("x", (3, 4), cost=costs, integer=True)
    once = builder.rows("once", 3, upper=1)
    builder.add(once[:, None], x)  # Σ_j x_ij ≤ 1
    """

    def __init__(self) -> None:
        self._columns = _Groups()
        self._rows = _Groups()
        self._entries: list[Sequence[np.ndarray]] = []

    def variables(
        self,
        name: str,
        shape: Shape,
        *,
        cost: ArrayLike = 0.0,
        lower: ArrayLike = 0.0,
        upper: ArrayLike = 1.0,
        integer: bool = False,
        is_upper: bool = False,
        labels: Sequence[Ints] = (),
    ) -> Ints:
        """Names end in the variables' indices, or in their entries of the `labels` arrays."""
        fields = {"cost": cost, "lower": lower, "upper": upper}
        return self._columns.add(name, shape, labels, integer=integer, is_upper=is_upper, **fields)

    def rows(
        self, name: str, shape: Shape, *, lower: ArrayLike = -np.inf, upper: ArrayLike = np.inf
    ) -> Ints:
        return self._rows.add(name, shape, (), lower=lower, upper=upper)

    def add(self, rows: ArrayLike, columns: ArrayLike, coefficients: ArrayLike = 1.0) -> None:
        """Add terms to rows. Terms of the same row and column are summed."""
        self._entries.append([a.ravel() for a in np.broadcast_arrays(rows, columns, coefficients)])

    def build(
        self,
        *,
        offset: float = 0.0,
        maximize: bool = False,
        separate: Callable[[Floats], Rows | None] | None = None,
    ) -> Model:
        """Costs are always those to minimise; `maximize` only sets the sense reported."""
        columns, rows = self._columns, self._rows
        row, column, value = (
            np.concatenate([np.empty(0, int), *(entry[part] for entry in self._entries)])
            for part in range(3)
        )
        matrix = sparse.csr_array((value, (row, column)), (len(rows), len(columns)), dtype=float)
        matrix.eliminate_zeros()
        return Model(
            cost=columns.field("cost"),
            rows=Rows(matrix, rows.field("lower"), rows.field("upper")),
            col_lower=columns.field("lower"),
            col_upper=columns.field("upper"),
            integer=columns.field("integer").astype(bool),
            is_upper=columns.field("is_upper").astype(bool),
            names=columns,
            row_names=rows,
            offset=offset,
            maximize=maximize,
            separate=separate,
        )


class _Groups(Sequence[str]):
    """Named arrays of columns or rows. It is their list of names, spelt out only when read."""

    def __init__(self) -> None:
        self._groups: list[tuple[str, tuple[int, ...], dict[str, ArrayLike]]] = []
        self._labels: list[Sequence[Ints]] = []
        self._size = 0

    def add(self, name: str, shape: Shape, labels: Sequence[Ints], **fields: ArrayLike) -> Ints:
        shape = shape if isinstance(shape, tuple) else (shape,)
        self._groups.append((name, shape, fields))
        self._labels.append(labels)
        first, self._size = self._size, self._size + math.prod(shape)
        return np.arange(first, self._size).reshape(shape)

    def field(self, key: str) -> Floats:
        parts = [np.broadcast_to(fields[key], shape).ravel() for _, shape, fields in self._groups]
        return np.concatenate([np.empty(0), *parts])

    @cached_property
    def _names(self) -> list[str]:
        names: list[str] = []
        for (name, shape, _), labels in zip(self._groups, self._labels, strict=True):
            if labels:
                spelt = zip(*(map(str, each.tolist()) for each in labels), strict=True)
                names += ("_".join([name, *index]) for index in spelt)
            else:
                names += map("_".join, product([name], *(map(str, range(n)) for n in shape)))
        return names

    def __len__(self) -> int:
        return self._size

    def __getitem__(self, index: Any) -> Any:
        return self._names[index]
