"""`sample`, `solve` and `inspect`, on the stored policies."""

import json
import shutil

import numpy as np
import pyscipopt
import pytest

from hmip_lab import InputError, Policy
from tests.support import ORLIB_EXAMPLE, PROBLEMS, STORED, read_csv, run_command

POLICY = STORED / "policy-1" / "facloc.hmip"


def orlib_text(sites, clients):
    rng = np.random.default_rng(0)
    rows = [
        [sites, clients],
        *rng.integers(50, 99, (sites, 2)),
        *rng.integers(1, 60, (clients, 1 + sites)),
    ]
    return "\n".join(" ".join(map(str, row)) for row in rows)


@pytest.mark.parametrize("name", PROBLEMS)
def test_another_solver_accepts_the_solutions_of_sampled_models(name, cli, tmp_path):
    policy = STORED / "policy-1" / f"{name}.hmip"
    assert cli("sample", policy, "--count", 2, "--seed", 0, "--out", "in")[0] == 0
    assert cli("solve", policy, "in/theta.csv", "--out", "out")[0] == 0
    rows = read_csv(tmp_path / "out" / "solutions.csv")
    assert ",".join(rows[0]).startswith("name,status,objective,bound,conformal_bound,seconds,")
    assert [row["name"] for row in rows] == ["0000", "0001"]
    for row in rows:
        scip = pyscipopt.Model()
        scip.hideOutput()
        scip.readProblem(f"in/{row['name']}.mps")
        solution = scip.readSolFile(f"out/{row['name']}.sol")
        assert scip.checkSol(solution, original=True)
        assert scip.getSolObjVal(solution) == pytest.approx(float(row["objective"]))
        scip.optimize()
        sign = -1 if scip.getObjectiveSense() == "maximize" else 1
        bound, conformal, objective = (
            sign * float(row[key]) for key in ("bound", "conformal_bound", "objective")
        )
        slack = 1e-6 * abs(objective) + 1e-9
        assert bound - slack <= sign * scip.getObjVal() <= objective + slack
        assert bound <= conformal <= objective


def test_tables_and_instance_files_mix_and_a_name_stays_text(cli, tmp_path):
    np.save("rows.npy", np.ones((2, 100)))
    np.savetxt("more.txt", np.zeros((1, 100)))
    (tmp_path / "=depot.txt").write_text(orlib_text(10, 12))
    assert cli("solve", POLICY, "rows.npy", "=depot.txt", "more.txt", "--out", "out")[0] == 0
    rows = read_csv(tmp_path / "out" / "solutions.csv")
    assert [row["name"] for row in rows] == ["0000", "0001", "'=depot", "0002"]
    assert float(rows[3]["objective"]) == Policy.load(POLICY).solve(np.zeros(100)).objective
    optimum = json.loads(cli("inspect", "=depot.txt", "--solve", "--json")[1])["objective"]
    assert float(rows[2]["bound"]) - 1e-6 <= optimum <= float(rows[2]["objective"]) + 1e-6
    assert rows[2]["conformal_bound"] == rows[2]["bound"]  # a file is outside the promise
    assert (tmp_path / "out" / "=depot.sol").exists()


@pytest.mark.parametrize(
    ("inputs", "message"),
    [
        (["short.csv"], "short.csv"),
        (["nan.npy"], "nan.npy"),
        (["good.npy", "absent.csv"], "absent.csv"),
        (["small.txt"], "3 sites, 4 clients, but the policy is for 10 sites, 12 clients"),
        (["words.txt"], "neither an instance file nor a table"),
        (["model.mps"], "does not take whole models"),
        (["fits.txt", "FITS.dat"], "would both be"),
    ],
)
def test_solve_writes_nothing_if_a_whole_input_is_unusable(inputs, message, cli, tmp_path):
    np.savetxt("short.csv", np.full((2, 99), 0.5), delimiter=",")
    np.save("good.npy", np.zeros(100))
    np.save("nan.npy", np.full(100, np.nan))
    shutil.copy(ORLIB_EXAMPLE, "small.txt")
    for name in ("words.txt", "model.mps"):
        (tmp_path / name).write_text("some words\n")
    for name in ("fits.txt", "FITS.dat"):
        (tmp_path / name).write_text(orlib_text(10, 12))
    status, output, errors = cli("solve", POLICY, *inputs, "--out", "out")
    assert (status, output) == (2, "") and message in errors
    assert not (tmp_path / "out").exists()


def test_using_a_policy_imports_none_of_the_training_stack(tmp_path):
    for arguments in (
        ["sample", POLICY, "--count", 1, "--out", "."],
        ["solve", POLICY, "theta.csv", "--out", "."],
        ["inspect", ORLIB_EXAMPLE, "--solve"],
        ["train", "--help"],
    ):
        done = run_command(*arguments, cwd=tmp_path, env={"PYTHONPROFILEIMPORTTIME": "1"})
        imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
        assert done.returncode == 0 and "hmip_lab.cli.main" in imported
        assert not imported & {"torch", "pytorch_lightning", "mlflow", "matplotlib", "pandas"}


def test_inspect_shows_how_a_file_was_read(cli):
    facts = json.loads(cli("inspect", ORLIB_EXAMPLE, "--solve", "--json")[1])
    expected = {
        "format": "orlib-cap",
        "sense": "min",
        "variables": 3 + 3 * 4,
        "rows": 4 + 3,
        "upper_variables": 3,
        "blocks": 1,
        "status": "optimal",
        "objective": 139,
    }
    assert {key: facts[key] for key in expected} == expected
    assert "3 sites, 4 clients" in cli("inspect", ORLIB_EXAMPLE)[1]


def test_inspect_finds_blocks_and_keeps_the_files_sense(cli, tmp_path):
    (tmp_path / "two.lp").write_text(
        "Maximize\n 3 a + 2 b - open[1] - 5 open[2]\nSubject To\n a - open[1] <= 0\n"
        " b - open[2] <= 0\nBinaries\n open[1] open[2]\nEnd\n"
    )
    facts = json.loads(cli("inspect", "two.lp", "--upper", "open[*]", "--solve", "--json")[1])
    assert [facts[key] for key in ("sense", "upper_variables", "blocks")] == ["max", 2, 2]
    assert (facts["objective"], facts["bound"]) == (2, 2)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["inspect", "absent.txt"], "absent.txt"),
        (["inspect", ORLIB_EXAMPLE, "--format", "xyz"], "formats: mps, lp, smps, orlib-cap"),
        (["inspect", ORLIB_EXAMPLE, "--upper", "z*"], "No variable matches"),
        (["inspect", ORLIB_EXAMPLE, "--solve", "--solver", "cplex"], "cplex"),
        (["inspect", ORLIB_EXAMPLE, "--time-limit", "nan"], "out of range"),
        (["sample", POLICY, "--count", "0", "--out", "x"], "out of range"),
        (["sample", "absent.hmip", "--out", "x"], "absent.hmip"),
        (["solve", "0" * 32, "x.csv", "--out", "x"], "no MLflow store"),
        (["ui"], "no MLflow store"),
        (["compare"], "no finished run"),
        (["compare", ORLIB_EXAMPLE], "is not the results.json"),
    ],
)
def test_bad_input_ends_with_status_2_and_one_message(arguments, message, cli):
    status, output, errors = cli(*arguments)
    assert (status, output) == (2, "") and message in errors


def test_a_file_of_the_wrong_kind_is_called_what_it_is(cli, tmp_path):
    status, _, errors = cli("inspect", POLICY)
    assert status == 2 and "a policy" in errors
    with pytest.raises(InputError, match="does not take whole models"):
        Policy.load(POLICY).solve_file(tmp_path / "0000.mps")
