"""The tables of docs/paper.md."""

from typing import NamedTuple

from scripts.benchmarks.bench import Bench
from scripts.benchmarks.cold_solves import fastest, to_proof
from scripts.benchmarks.measures import standard_error
from scripts.benchmarks.paper import generators, methods
from scripts.benchmarks.paper.figures import write_figures
from scripts.benchmarks.paper.outcome import Outcome
from scripts.benchmarks.tables import Table, duration, number, percent


class Printed(NamedTuple):
    """The figures of Clarke and Stellato."""

    advantage: str
    speed: str
    invalid: str
    r_rel_plus: str


PRINTED = {
    "knapsack": Printed("7.3×", "116×", "21%", "0.03"),
    "facloc": Printed("9.9×", "127×", "24%", "0.54"),
    "routing": Printed("2.6×", "55×", "8%", "0.20"),
}


def prepare(bench: Bench) -> None:
    generators.table(bench)
    for outcome in _outcomes(bench):
        _ = outcome.bounds, outcome.label_check


def tables(bench: Bench) -> list[Table]:
    outcomes = _outcomes(bench)
    write_figures(outcomes, bench.folder)
    makers = _regrets, _order, _beside_paper, _solvers, _tuned, _grid, _labels
    return [*(make(outcomes) for make in makers), generators.table(bench)]


def _outcomes(bench: Bench) -> list[Outcome]:
    return [Outcome(bench, name) for name in bench.sizes.paper_problems]


def _by_problem(title: str, corner: str, columns: dict[str, dict[str, str]], note: str) -> Table:
    names = dict.fromkeys(name for column in columns.values() for name in column)
    rows = [[name, *(column.get(name, "") for column in columns.values())] for name in names]
    return Table(title, [corner, *columns], rows, note)


def _regrets(outcomes: list[Outcome]) -> Table:
    columns = {
        each.name: {
            method: f"{percent(regrets.mean())} ± {number(100 * standard_error(regrets), 2)}"
            for method, regrets in each.regrets.items()
        }
        | {"test instances": f"{len(each.test):,}"}
        for each in outcomes
    }
    note = "Means ± their standard errors, against the best known solution."
    return _by_problem("Test regret", "method", columns, note)


def _order(outcomes: list[Outcome]) -> Table:
    columns = {
        each.name: {
            rival: methods.spelt_advantage(each.regrets, rival)
            for rival in each.tuned
            if rival != "asl"
        }
        for each in outcomes
    }
    note = "Its mean regret over that of `asl`, with a 95% interval from paired instances."
    return _by_problem("The order of the trained methods", "method", columns, note)


def _beside_paper(outcomes: list[Outcome]) -> Table:
    rows = []
    for each in outcomes:
        printed, bounds = PRINTED[each.setting.problem.settings.family], each.bounds.summary()
        proof = fastest(map(to_proof, each.solver_runs.values()))
        rows.append(
            [
                *(each.name, methods.spelt_advantage(each.regrets), printed.advantage),
                *(proof.over(each.answers["asl"]["seconds"]), printed.speed),
                *(percent(bounds["invalid_share"]), printed.invalid),
                *(number(bounds["r_rel_plus"], 2), printed.r_rel_plus),
            ]
        )
    ours = "advantage", "faster than a proof", "invalid bounds", "`r_rel_plus`"
    header = ["problem", *(title for each in ours for title in (each, "paper"))]
    note = (
        "The advantage is the nearest neighbour's mean regret over that of `asl`, with its 95% "
        "interval. Our speed is against the faster of HiGHS and SCIP, and the paper's against "
        "Gurobi."
    )
    return Table("`asl` beside the paper", header, rows, note)


def _solvers(outcomes: list[Outcome]) -> Table:
    columns = {}
    for each in outcomes:
        count, limit = each.plan.solvers
        points = {"asl": (each.answers["asl"]["seconds"], each.regrets["asl"].mean())}
        columns[each.name] = {
            name: f"{percent(regret)} at {duration(seconds)}"
            for name, (seconds, regret) in (points | each.solver_points).items()
        } | {"solver runs": f"{count} of {limit:g} s"}
    note = "Regret and time: the median for `asl`, without bounds, and means for the solvers."
    return _by_problem("The solvers", "method", columns, note)


def _tuned(outcomes: list[Outcome]) -> Table:
    rows = []
    for each in outcomes:
        for loss, (best, regrets, is_falling) in each.tuned.items():
            curve = each.setting.training(best)["regrets"]
            rows.append(
                [
                    *(each.name, loss, f"{best.lr:g}", f"{best.margin:g}" if best.margin else ""),
                    f"{curve.index(min(curve))} of {best.epochs}",
                    percent(min(curve)),
                    str(max(candidate.epochs for candidate in regrets)),
                    "yes" if is_falling else "no",
                ]
            )
    header = ["problem", "loss", "learning rate", "margin", "best epoch", "evaluation regret"]
    return Table("The tuned values", [*header, "longest training", "still falling"], rows)


def _grid(outcomes: list[Outcome]) -> Table:
    rows = [
        [
            *(each.name, f"`{' '.join(candidate.overrides())}`", percent(regret)),
            duration(each.setting.training(candidate)["seconds"][-1]),
        ]
        for each in outcomes
        for tuned in each.tuned.values()
        for candidate, regret in tuned.regrets.items()
    ]
    return Table("Every training", ["problem", "overrides", "evaluation regret", "CPU"], rows)


def _labels(outcomes: list[Outcome]) -> Table:
    rows = []
    for each in outcomes:
        (regret, count), train = each.label_check, each.setting.splits["train"]
        rows.append(
            [
                *(each.name, str(each.setting.spec.config.labels.effort)),
                *(f"{len(train):,}", f"{len(methods.decision_counts(train)):,}"),
                *(regret.spelt(), f"{count:,}"),
            ]
        )
    header = ["problem", "effort", "labels", "different ones", "above the optimum", "checked on"]
    note = (
        "The search is checked against the exact labeller on evaluation instances. A range runs "
        "from the best solution known to the dual bound."
    )
    return Table("The training labels", header, rows, note)
