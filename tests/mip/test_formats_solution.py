from pathlib import Path

import gurobipy
import highspy
import numpy as np
import pyscipopt
import pytest

from hmip_lab.errors import InputError
from hmip_lab.mip.formats import read_solution, write_solution

LP = "max\n 3 x - y + z\nst\n x: 2 x + y <= 7\nbounds\n z <= 0.5\ngenerals\n x\nend\n"
NAMES, BEST = ["z", "y", "x"], [0.5, 0, 3]


def gurobi(model, path):
    with gurobipy.Env(params={"OutputFlag": 0}) as env, gurobipy.read(model, env) as solver:
        solver.optimize()
        solver.write(path)


def scip(model, path):
    solver = pyscipopt.Model()
    solver.hideOutput()
    solver.readProblem(model)
    solver.optimize()
    solver.writeBestSol(path)


def highs(model, path, style=0):
    solver = highspy.Highs()
    solver.silent()
    solver.setOptionValue("threads", 1)
    solver.readModel(model)
    solver.run()
    solver.writeSolution(path, style)


def sparse_highs(model, path):
    highs(model, path, style=4)


def ours(_, path):
    write_solution(Path(path), NAMES, np.array(BEST))


@pytest.mark.parametrize("write", [gurobi, scip, highs, sparse_highs, ours])
def test_reads_what_each_solver_writes(tmp_path, write):
    (model := tmp_path / "model.lp").write_text(LP)
    write(str(model), str(tmp_path / "model.sol"))
    assert read_solution(tmp_path / "model.sol", NAMES).tolist() == BEST


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x 1\nw 2", "line 2: 'w' is not a variable"),
        ("x 1\nx 2", "line 2: x is given a second value"),
        ("x nan", "not a finite number"),
        ("x 1 2", "expected a variable and its value"),
        ("=infeas=", "no solution"),
        ("solution status: infeasible\nno solution available", "no solution"),
        ("# only a comment", "holds no solution"),
        ("Model status\nInfeasible\n\n# Primal solution values\nNone", "holds no solution"),
        ("Model status\nOptimal\n# Columns 2\nx 1", "fewer than its 2 columns"),
        ("Model status\nOptimal\n# Columns 1\nx 1\ny 2", "more than its 1 columns"),
        ("Columns\n Index Status Lower", "pretty style"),
    ],
)
def test_refusals(tmp_path, text, message):
    (path := tmp_path / "model.sol").write_text(text)
    with pytest.raises(InputError, match=message):
        read_solution(path, NAMES)
