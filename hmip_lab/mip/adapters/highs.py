"""Reads a `highspy.Highs`, `HighsModel` or `HighsLp`."""

from typing import Any

import numpy as np
from scipy import sparse

from hmip_lab.errors import InputError
from hmip_lab.mip.adapters.stated import stated_model, unsupported
from hmip_lab.mip.model import Model


def from_highs(source: Any) -> Model:
    from highspy import HighsVarType, ObjSense

    lp = _linear_part(source)
    width, height = lp.num_col_, lp.num_row_
    arrays = {}
    for size, fields in (
        (width, ("col_cost_", "col_lower_", "col_upper_", "integrality_", "col_names_")),
        (height, ("row_lower_", "row_upper_", "row_names_")),
    ):
        for field in fields:
            arrays[field] = values = getattr(lp, field)  # each access makes a copy
            is_optional = field.endswith(("names_", "integrality_"))
            if len(values) != size and (len(values) or not is_optional):
                raise InputError(f"The HighsLp's {field} has {len(values)} entries, not {size}.")
    kinds = np.fromiter(map(int, arrays["integrality_"] or [0] * width), int)
    if np.isin(kinds, (int(HighsVarType.kSemiContinuous), int(HighsVarType.kSemiInteger))).any():
        raise unsupported("semi-continuous variables")
    return stated_model(
        cost=arrays["col_cost_"],
        offset=lp.offset_,
        maximize=lp.sense_ == ObjSense.kMaximize,
        matrix=_matrix(lp.a_matrix_, height, width),
        sides=(arrays["row_lower_"], arrays["row_upper_"]),
        bounds=(arrays["col_lower_"], arrays["col_upper_"]),
        integer=kinds != int(HighsVarType.kContinuous),
        names=arrays["col_names_"],
        row_names=arrays["row_names_"],
    )


def _linear_part(source: Any) -> Any:
    if hasattr(source, "getModel"):
        if source.getNumLinearObjectives():
            raise unsupported("several objectives (addLinearObjective)")
        source = source.getModel()
    if not hasattr(source, "lp_"):
        return source
    if any(source.hessian_.value_):
        raise unsupported("quadratic terms")
    return source.lp_


def _matrix(stored: Any, height: int, width: int) -> sparse.sparray:
    from highspy import MatrixFormat

    if not (values := stored.value_):
        return sparse.csr_array((height, width))
    kind = sparse.csc_array if stored.format_ == MatrixFormat.kColwise else sparse.csr_array
    try:
        matrix = kind((values, stored.index_, stored.start_), shape=(height, width))
        matrix.check_format()
    except ValueError as error:
        raise InputError(f"The HighsLp's a_matrix_ is not {height} × {width}: {error}.") from None
    return matrix
