"""A two-stage stochastic program with discrete scenarios, and its extensive form."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from hmip_lab.arrays import Bools, Floats, Ints
from hmip_lab.mip.model import Model, Rows

OBJECTIVE = RIGHT_SIDE = -1


@dataclass(frozen=True)
class TwoStage:
    """`core` holds the first stage, marked as upper, and one copy of the second.

    `entries` has the (row, column) in the core of each random number, and `values` a row of those
    numbers for each scenario. Costs are as the core stores them: negated in a maximisation.
    A right-hand side stands for every finite side of its row.
    """

    core: Model
    second_rows: Bools
    probabilities: Floats
    entries: Ints
    values: Floats
    scenario_names: Sequence[str]

    def extensive(self, values: Floats, probabilities: Floats) -> Model:
        """The first stage, then a second for each row of `values`, named `name@0`, `name@1`, …"""
        core, count = self.core, len(probabilities)
        first_columns, first_rows = core.is_upper, ~self.second_rows
        row, column = self.entries.T

        is_cost = row == OBJECTIVE
        cost = np.tile(core.cost, (count, 1))
        cost[:, column[is_cost]] = values[:, is_cost]
        cost = probabilities[:, None] * cost[:, ~first_columns]

        def sides(stated: Floats) -> Floats:
            is_side = (column == RIGHT_SIDE) & np.isfinite(stated[row])
            tiled = np.tile(stated, (count, 1))
            tiled[:, row[is_side]] = values[:, is_side]
            return np.concatenate([stated[first_rows], tiled[:, self.second_rows].ravel()])

        source = _sources(first_columns, count)
        return replace(
            core,
            cost=np.concatenate([core.cost[first_columns], cost.ravel()]),
            rows=Rows(self._matrix(values), sides(core.rows.lower), sides(core.rows.upper)),
            col_lower=core.col_lower[source],
            col_upper=core.col_upper[source],
            integer=core.integer[source],
            is_upper=first_columns[source],
            names=_names(core.names, first_columns, count),
            row_names=_names(core.row_names, first_rows, count),
        )

    def _matrix(self, values: Floats) -> sparse.csr_array:
        """Its pattern does not depend on `values`: a random zero is stored."""
        count, first_columns, first_rows = len(values), self.core.is_upper, ~self.second_rows
        stated, width = self.core.rows.matrix.tocoo(), len(first_columns)
        is_entry = (self.entries >= 0).all(axis=1)
        row, column = self.entries[is_entry].T
        is_first = first_rows[stated.row]
        keys = stated.row.astype(np.int64) * width + stated.col
        is_fixed = ~is_first & ~np.isin(keys, row * width + column)
        data = np.hstack([np.tile(stated.data[is_fixed], (count, 1)), values[:, is_entry]])

        def placed(first: Bools, stated_at: Ints, random_at: Ints) -> Ints:
            position = np.where(first, first.cumsum(), first.sum() + (~first).cumsum()) - 1
            copied = np.concatenate([stated_at[is_fixed], random_at])
            shift = np.arange(count)[:, None] * ((~first).sum() * ~first[copied])
            return np.append(position[stated_at[is_first]], position[copied] + shift)

        return sparse.csr_array(
            (
                np.append(stated.data[is_first], data),
                (placed(first_rows, stated.row, row), placed(first_columns, stated.col, column)),
            ),
            shape=[first.sum() + count * (~first).sum() for first in (first_rows, first_columns)],
        )


def _sources(first: Bools, count: int) -> Ints:
    return np.concatenate([np.flatnonzero(first), np.tile(np.flatnonzero(~first), count)])


def _names(names: Sequence[str], first: Bools, count: int) -> list[str]:
    second = [names[index] for index in np.flatnonzero(~first).tolist()]
    copies = [name + suffix for suffix in map("@{}".format, range(count)) for name in second]
    return [names[index] for index in np.flatnonzero(first).tolist()] + copies
