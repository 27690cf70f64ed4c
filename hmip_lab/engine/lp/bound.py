"""A certain bound from the simplex's duals, which holds whatever the simplex got wrong."""

import sys

import numpy as np

from hmip_lab.arrays import Floats
from hmip_lab.engine.lp.pattern import Numbers
from hmip_lab.engine.lp.program import Program
from hmip_lab.engine.lp.simplex import CUT_OFF, OPTIMAL, solve_block
from hmip_lab.kernels import kernel
from hmip_lab.mip.model import EPSILON

ANY_BOUND = -sys.float_info.max  # as `enough`, it stops the simplex before its first pivot


@kernel
def relax_whole(whole: Program, numbers: Numbers, enough: float) -> tuple[float, int]:
    """A certain bound, and the work done. Below `enough`, it is the relaxation's optimum.

    It is minus infinity where the simplex has failed, or its duals do not prove what it claims.
    """
    before, status = whole.work, solve_block(whole, 0, enough)
    near = relaxed_point(whole, len(whole.columns))[0]
    _, bound, size = lagrangian(numbers, dual_values(whole)[1], near, 0)
    is_proven = bound >= whole.objective[0] - 1e-9 * size
    if not is_proven or (status != OPTIMAL and status != CUT_OFF):
        bound = -np.inf
    return bound, whole.work - before + 3 * len(numbers.entries)


@kernel
def lagrangian(
    numbers: Numbers, duals: Floats, near: Floats, count: int
) -> tuple[Floats, float, float]:
    """The least of (c − Aᵀy)ᵀx + yᵀb within the bounds: by weak duality, a bound for any y.

    It is left as a linear function of the first `count` variables. Gives its slopes, its constant
    less the rounding error, and the size of its terms. `near` is a point near the optimum.
    """
    cost, starts, columns, entries = numbers.cost, numbers.starts, numbers.columns, numbers.entries
    slopes, terms, bound, size, least = cost.copy(), np.empty(len(cost)), 0.0, 0.0, np.inf
    for j in range(len(cost)):
        terms[j] = abs(cost[j])
        least = min(least, terms[j]) if terms[j] else least
    for i in range(len(duals)):
        side = numbers.row_lower[i] if duals[i] > 0 else numbers.row_upper[i]
        if duals[i] != 0 and abs(side) < np.inf:
            bound, size = bound + duals[i] * side, size + abs(duals[i] * side)
            for k in range(starts[i], starts[i + 1]):
                slopes[columns[k]] -= duals[i] * entries[k]
                terms[columns[k]] += abs(duals[i] * entries[k])
    for j in range(len(cost)):
        low, high = numbers.col_lower[j], numbers.col_upper[j]
        if numbers.integer[j]:
            low, high = np.ceil(low - 1e-6), np.floor(high + 1e-6)
        if j < count:
            size += terms[j] * max(abs(low), abs(high))
        elif slopes[j] != 0:
            end = low if slopes[j] > 0 else high
            # No floating-point y gives a slope of exactly zero, which a missing bound would need.
            if abs(end) > 1e9 and abs(slopes[j]) <= 1e-12 * terms[j] + 1e-10 * min(least, 1.0):
                end = near[j]
            bound, size = bound + slopes[j] * end, size + terms[j] * abs(end)
        else:
            size += terms[j] * abs(near[j])
    return slopes[:count], bound - 4 * EPSILON * size, size if size < np.inf else 0.0


@kernel
def relaxed_point(whole: Program, count: int) -> tuple[Floats, Floats]:
    """The values and reduced costs of the model's first `count` variables."""
    x, own_reduced, scale = whole.x, whole.reduced, whole.scale
    values, reduced = np.empty(count), np.empty(count)
    for j in range(count):
        values[j], reduced[j] = x[j] * scale[j], own_reduced[j] / scale[j]
    return values, reduced


@kernel
def dual_values(whole: Program) -> tuple[Floats, Floats]:
    """The model's reduced costs, and the duals of its rows."""
    n, scale, reduced = len(whole.columns), whole.scale, whole.reduced
    duals = np.empty(len(whole.rows))
    for i in range(len(duals)):
        duals[i] = -reduced[n + i] * scale[n + i]
    return relaxed_point(whole, n)[1], duals
