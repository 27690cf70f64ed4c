"""Reads a `gurobipy.Model`."""

from typing import Any

import numpy as np

from hmip_lab.errors import InputError
from hmip_lab.mip.adapters.stated import stated_model, unsupported
from hmip_lab.mip.model import Model

_UNSUPPORTED = {  # by the attribute that counts them
    "NumQNZs": "quadratic terms",
    "NumQConstrs": "quadratic terms",
    "NumSOS": "SOS constraints",
    "IsMultiObj": "several objectives",
    "NumPWLObjVars": "piecewise-linear objectives",
    "NumScenarios": "several scenarios",
}


def from_gurobi(source: Any) -> Model:
    from gurobipy import GurobiError

    try:
        source.update()
    except GurobiError as error:
        raise InputError(f"The gurobipy.Model cannot be read; was it closed? {error}") from None
    _require_linear(source)
    variables, rows = source.getVars(), source.getConstrs()
    kinds = np.array(source.getAttr("VType", variables), str)
    names = source.getAttr("VarName", variables)
    if (semi := np.isin(kinds, ("S", "N"))).any():
        raise unsupported(f"semi-continuous variables ({names[int(np.argmax(semi))]})")
    lower, upper = (np.array(source.getAttr(side, variables), float) for side in ("LB", "UB"))
    is_binary = kinds == "B"
    senses, rhs = np.array(source.getAttr("Sense", rows), str), source.getAttr("RHS", rows)
    return stated_model(
        cost=source.getAttr("Obj", variables),
        offset=source.ObjCon,
        maximize=source.ModelSense < 0,
        matrix=source.getA(),
        sides=(np.where(senses == "<", -np.inf, rhs), np.where(senses == ">", np.inf, rhs)),
        bounds=(
            np.where(is_binary, np.maximum(lower, 0.0), lower),
            np.where(is_binary, np.minimum(upper, 1.0), upper),
        ),
        integer=kinds != "C",
        names=names,
        row_names=source.getAttr("ConstrName", rows),
    )


def _require_linear(source: Any) -> None:
    from gurobipy import GRB

    for attribute, feature in _UNSUPPORTED.items():
        if source.getAttr(attribute):
            raise unsupported(feature)
    for constraint in source.getGenConstrs():
        kind = "indicator" if constraint.GenConstrType == GRB.GENCONSTR_INDICATOR else "general"
        raise unsupported(f"{kind} constraints ({constraint.GenConstrName})")
    if source.Params.LazyConstraints:
        raise unsupported("lazy constraints from a callback (LazyConstraints=1)")
