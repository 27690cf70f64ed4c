"""Our files against each solver's own reader and writer."""

from dataclasses import replace

import gurobipy
import highspy
import numpy as np
import pyscipopt
import pytest
from scipy import sparse

from hmip_lab.errors import InputError
from hmip_lab.mip.formats import read_lp, read_mps, write_mps, write_solution
from hmip_lab.mip.model import Model, Rows
from hmip_lab.mip.solvers import solve

INF = np.inf
BOUNDS = [(0, 1), (0, INF), (-INF, INF), (-INF, -1), (-3, -1), (2, INF), (2, 2), (0, 7)] * 2


def random_model(seed):
    """Every kind of bound and row, feasible and bounded, under names of many lengths."""
    rng = np.random.default_rng(seed)
    lower, upper = np.array(BOUNDS).T
    size = len(lower)
    dense = rng.normal(size=(4, size)) * (rng.random((4, size)) < 0.5)
    activity = dense @ np.clip(0, lower, upper)
    sides = np.array([(-INF, 1), (-1, INF), (-0.3, 2.1), (0, 0)]) + activity[:, None]
    sides = np.vstack([sides, [(-9, 9)] * size])
    return Model(
        cost=rng.normal(size=size),
        rows=Rows(sparse.csr_array(np.vstack([dense, np.eye(size)])), *sides.T),
        col_lower=lower,
        col_upper=upper,
        integer=np.roll(np.arange(size) < size // 2, seed),
        is_upper=np.zeros(size, bool),
        names=["RHS", *("x" * rng.integers(1, 14) + str(i) for i in range(1, size))],
        row_names=["RNG", *("r" * rng.integers(1, 14) + str(i) for i in range(1, len(sides)))],
        offset=rng.normal(),
        maximize=bool(seed % 2),
    )


def optimum(model):
    return solve(model, "highs").objective * (-1 if model.maximize else 1)


class Highs:
    def __init__(self, path):
        self.model = highspy.Highs()
        for option, value in {"output_flag": False, "threads": 1, "mip_rel_gap": 0.0}.items():
            self.model.setOptionValue(option, value)
        self.model.readModel(str(path))
        self.write = self.model.writeModel

    def optimum(self):
        self.model.run()
        return self.model.getObjectiveValue()

    def start(self, path, names):
        self.model.readSolution(str(path), 0)
        return self.model.getSolution().col_value


class Scip:
    def __init__(self, path):
        self.model = pyscipopt.Model()
        self.model.hideOutput()
        self.model.readProblem(str(path))
        self.write = self.model.writeProblem

    def optimum(self):
        self.model.optimize()
        return self.model.getObjVal()

    def start(self, path, names):
        solution = self.model.readSolFile(str(path))
        values = {variable.name: solution[variable] for variable in self.model.getVars()}
        assert self.model.addSol(solution)
        return [values[name] for name in names]


class Gurobi:
    def __init__(self, path):
        env = gurobipy.Env(params={"OutputFlag": 0, "Threads": 1, "MIPGap": 0})
        self.model = gurobipy.read(str(path), env)
        self.write = self.model.write

    def optimum(self):
        self.model.optimize()
        return self.model.ObjVal

    def start(self, path, names):
        self.model.read(str(path))
        self.model.update()
        return [self.model.getVarByName(name).Start for name in names]


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("solver", [Highs, Scip, Gurobi])
def test_solvers_read_our_mps_and_we_read_their_files(tmp_path, solver, seed):
    model = random_model(seed)
    expected = pytest.approx(optimum(model), abs=1e-4)
    write_mps(model, tmp_path / "ours.mps")
    theirs = solver(tmp_path / "ours.mps")
    for name, read in [("theirs.mps", read_mps), ("theirs.lp", read_lp)]:
        theirs.write(str(tmp_path / name))
        assert optimum(read(tmp_path / name)) == expected
    assert theirs.optimum() == expected


@pytest.mark.parametrize("objective", [(), (12.5,)])
@pytest.mark.parametrize("solver", [Highs, Scip, Gurobi])
def test_solvers_read_our_solution_as_a_start(tmp_path, solver, objective):
    model = replace(random_model(1), names=[f"x[a,{i}]" for i in range(len(BOUNDS))])
    values = solve(model, "highs").values
    write_mps(model, tmp_path / "model.mps")
    write_solution(tmp_path / "start.sol", model.names, values, *objective)
    start = solver(tmp_path / "model.mps").start(tmp_path / "start.sol", model.names)
    assert start == pytest.approx(values, rel=1e-15)


@pytest.mark.parametrize("seed", range(10))
def test_mps_reads_back_exactly(tmp_path, seed):
    model = random_model(seed)
    write_mps(model, tmp_path / "model.mps")
    back = read_mps(tmp_path / "model.mps")
    exact = [
        "cost",
        "col_lower",
        "col_upper",
        "integer",
        "names",
        "row_names",
        "offset",
        "maximize",
    ]
    for field in exact:
        assert np.array_equal(getattr(back, field), getattr(model, field)), field
    assert (back.rows.matrix != model.rows.matrix).nnz == 0
    # One side of a ranged row is a sum.
    assert back.rows.lower == pytest.approx(model.rows.lower, rel=1e-15, abs=0)
    assert back.rows.upper == pytest.approx(model.rows.upper, rel=1e-15, abs=0)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda m: {"separate": lambda values: None}, "lazy rows"),
        (lambda m: {"cost": m.cost * np.nan}, "not finite"),
        (lambda m: {"names": ["a b", *m.names[1:]]}, "'a b' .* holds a space"),
        (lambda m: {"names": ["name", *m.names[1:]]}, "variable name for a heading"),
        (lambda m: {"row_names": ["r", "r", *m.row_names[2:]]}, "'r' is used 2 times"),
        (lambda m: {"rows": replace(m.rows, lower=np.full(len(m.rows), 99.0))}, "lower side above"),
    ],
)
def test_refuses_what_mps_cannot_hold(tmp_path, change, message):
    model = random_model(0)
    with pytest.raises(InputError, match=message):
        write_mps(replace(model, **change(model)), tmp_path / "model.mps")
    assert not list(tmp_path.iterdir())
