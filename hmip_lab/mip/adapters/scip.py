"""Reads a `pyscipopt.Model`, as it was stated: before presolving."""

import gc
from typing import Any

import numpy as np
from scipy import sparse

from hmip_lab.errors import InputError
from hmip_lab.mip.adapters.stated import stated_model, unsupported
from hmip_lab.mip.model import Model

_UNSUPPORTED = {  # by the name of the constraint handler
    "nonlinear": "quadratic terms or other nonlinear constraints",
    "SOS1": "SOS constraints",
    "SOS2": "SOS constraints",
    "indicator": "indicator constraints",
    "bounddisjunction": "semi-continuous variables or other disjunctions of bounds",
}


def from_scip(source: Any) -> Model:
    if source.getStageName() == "INIT":
        raise InputError("The pyscipopt.Model holds no problem; was it freed?")
    _require_no_plugins(source)
    # SCIP lists variables by type; their indices give the order in which they were added.
    variables = sorted(source.getVars(transformed=False), key=lambda variable: variable.getIndex())
    rows = source.getConss(transformed=False)
    for row in rows:
        if (kind := row.getConshdlrName()) != "linear":
            feature = _UNSUPPORTED.get(kind, f"general constraints of the type {kind}")
            raise unsupported(f"{feature} ({row.name})")
    return stated_model(
        cost=[variable.getObj() for variable in variables],
        offset=source.getObjoffset(original=True),
        maximize=source.getObjectiveSense() == "maximize",
        matrix=_matrix(source, rows, variables),
        sides=(list(map(source.getLhs, rows)), list(map(source.getRhs, rows))),
        bounds=(
            [variable.getLbOriginal() for variable in variables],
            [variable.getUbOriginal() for variable in variables],
        ),
        integer=[variable.vtype() != "CONTINUOUS" for variable in variables],
        names=[variable.name for variable in variables],
        row_names=[row.name for row in rows],
    )


def _require_no_plugins(source: Any) -> None:
    """These add rows or variables while solving. PySCIPOpt's list of them has no getter."""
    from pyscipopt import Benders, Conshdlr, Pricer

    for held in gc.get_referents(source):
        for plugin in held if isinstance(held, list) else []:
            if isinstance(plugin, (Benders, Conshdlr, Pricer)):
                raise unsupported(f"rows or variables from a plugin ({type(plugin).__name__})")


def _matrix(source: Any, rows: list[Any], variables: list[Any]) -> sparse.csr_array:
    # Not `getValsLinear`, which keeps only the last term of a variable that a row holds twice.
    position = {variable.ptr(): index for index, variable in enumerate(variables)}
    columns, values, starts = [], [], [0]
    for row in rows:
        try:
            columns += [position[variable.ptr()] for variable in source.getConsVars(row)]
        except KeyError:
            raise unsupported(f"negated variables (in {row.name})") from None
        values += source.getConsVals(row)
        starts.append(len(values))
    arrays = np.array(values, float), np.array(columns, int), np.array(starts)
    return sparse.csr_array(arrays, shape=(len(rows), len(variables)))
