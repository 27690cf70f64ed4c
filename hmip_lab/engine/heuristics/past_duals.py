"""Chooses the past basis from which the relaxation starts.

Where θ moves only bounds and right-hand sides, every past basis stays dual feasible, and its bound
is linear in those numbers. The basis with the highest bound needs the fewest pivots, often none.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from hmip_lab.arrays import Bytes, Floats
from hmip_lab.engine.heuristics.compiled import CompiledModel
from hmip_lab.engine.lp.bound import ANY_BOUND, dual_values, relax_whole
from hmip_lab.engine.lp.pattern import Numbers
from hmip_lab.io.stored import SOME, StoredArrays

ENDLESS = 1e15  # stands for a missing limit, and for a missing bound


def dual_arrays(
    bases: Bytes, examples: Sequence[CompiledModel], megabytes: float
) -> dict[str, np.ndarray]:
    """For as many of the first `bases` as fit the size. Nothing if costs or coefficients vary."""
    first = examples[0]
    for other in examples[1:]:
        is_alike = other.structure is first.structure and all(
            np.array_equal(getattr(first.numbers, part), getattr(other.numbers, part))
            for part in ("cost", "entries")
        )
        if not is_alike:
            return {}
    limits = np.array([_limits(each.numbers) for each in examples]).clip(-ENDLESS, ENDLESS)
    places = np.flatnonzero((limits != limits[0]).any(axis=0))
    bounds, slopes = [], []
    for basis in bases[: int(megabytes * 2**20 / (4 * len(places))) if len(places) else 0]:
        program = first.program(first.structure.whole, basis)
        bounds.append(max(relax_whole(program, first.numbers, ANY_BOUND)[0], -ENDLESS))
        reduced, duals = dual_values(program)
        sides = reduced.clip(min=0), reduced.clip(max=0), duals.clip(min=0), duals.clip(max=0)
        slopes.append(np.concatenate(sides)[places].clip(-ENDLESS, ENDLESS))
    if not bounds:
        return {}
    return {
        "dual_places": places,
        "dual_limits": limits[0, places],
        "dual_bounds": np.array(bounds),
        "dual_slopes": np.array(slopes, np.float32),
    }


def check_duals(stored: StoredArrays, shape: tuple[int, int]) -> None:
    if "dual_places" in stored.arrays:
        size = len(stored.take("dual_places", (SOME,), np.int64, (0, 2 * sum(shape) - 1)))
        stored.take("dual_limits", (size,))
        count = len(stored.take("dual_bounds", (SOME,)))
        stored.take("dual_slopes", (count, size), np.float32)
        has_bases = count <= len(stored.arrays.get("past_values", ()))
        stored.require("dual_bounds", has_bases, "has more entries than there are past solves")


def highest_bound(arrays: Mapping[str, np.ndarray], numbers: Numbers) -> int:
    """The past solve whose basis gives this instance the highest bound."""
    limits = _limits(numbers)[arrays["dual_places"]].clip(-ENDLESS, ENDLESS)
    change = (limits - arrays["dual_limits"]).astype(np.float32)
    return int((arrays["dual_bounds"] + arrays["dual_slopes"] @ change).argmax())


def _limits(numbers: Numbers) -> Floats:
    return np.concatenate(
        [numbers.col_lower, numbers.col_upper, numbers.row_lower, numbers.row_upper]
    )
