"""A run's results as a table and a few sentences, for the terminal and the report."""

from collections.abc import Mapping
from typing import Any

Results = Mapping[str, Any]
Table = list[list[str]]  # the first row is the header


def percent(value: float | None, error: float | None = None) -> str:
    if value is None:
        return "no solution"
    digits = 3 if abs(value) < 0.1 else 1
    return f"{value:.{digits}%}" + ("" if error is None else f" ± {100 * error:.{digits}f}")


def duration(seconds: float, error: float | None = None) -> str:
    factor, unit = (1000, "ms") if seconds < 1 else (1, "s")
    spread = "" if error is None else f" ± {factor * error:.2f}"
    return f"{factor * seconds:.2f}{spread} {unit}"


def method_table(results: Results) -> Table:
    unproven = results["labels"]["test"]["proven_share"] < 1
    regrets = {"normalized_regret": "regret to best known" if unproven else "regret"}
    if unproven:
        regrets["normalized_regret_to_bound"] = "to dual bound"
    table = [["method", *regrets.values(), "time", "feasible", "instances"]]
    for name, method in results["methods"].items():
        if "_effort_" not in name:
            table.append(
                [
                    name,
                    *(percent(method[key], method[f"{key}_se"]) for key in regrets),
                    duration(method["seconds"], method["seconds_se"]),
                    f"{method['feasible']:.0%}",
                    str(method["instances"]),
                ]
            )
    return table


def effort_curve(results: Results, method: str) -> dict[int, Results]:
    """The summaries of `policy` or `untrained`, by effort."""
    curve = {results["effort"]: results["methods"][method]}
    for name, summary in results["methods"].items():
        if name.startswith(f"{method}_effort_"):
            curve[int(name.rpartition("_")[2])] = summary
    return dict(sorted(curve.items()))


def effort_table(results: Results) -> Table:
    table = [["regret at effort", *map(str, effort_curve(results, "policy"))]]
    for method in ("policy", "untrained"):
        curve = effort_curve(results, method).values()
        table.append([method, *(percent(point["normalized_regret"]) for point in curve)])
    return table


def findings(results: Results) -> list[str]:
    bounds, test_labels = results["bounds"], results["labels"]["test"]
    lines = [
        f"Speed-up over {solver}: {'at least ' * speedup['at_least']}{speedup['ratio']:,.0f}×"
        for solver, speedup in results["speedup"].items()
    ]
    lines += [
        f"Certain bound: {percent(bounds['certain_gap'])} from the answer, "
        f"{bounds['certain_invalid_share']:.0%} invalid",
        f"Conformal bound (α = {bounds['alpha']:g}): {percent(bounds['conformal_gap'])} from the "
        f"answer, {bounds['invalid_share']:.0%} invalid, r_rel+ {bounds['r_rel_plus']:.3f}",
    ]
    if test_labels["proven_share"] < 1:
        lines.append(f"Only {test_labels['proven_share']:.0%} of the test labels are proven optima")
    if limited := results["methods"]["policy"]["limited"]:
        lines.append(f"A compiled search hit its node limit on {limited:.0%} of the test instances")
    return lines


def as_text(table: Table) -> str:
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    return "\n".join(
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) for row in table
    )
