"""All that the tables and figures show of one problem."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hmip_lab.arrays import Floats
from hmip_lab.bounds.metrics import BoundQuality
from hmip_lab.data.labels import ExactLabeller
from hmip_lab.data.splits import Split
from scripts.benchmarks.bench import Bench
from scripts.benchmarks.cold_solves import Run, cold_solves, require_agreement
from scripts.benchmarks.measures import Regret
from scripts.benchmarks.paper import methods
from scripts.benchmarks.paper.setting import DIRECT, Setting
from scripts.benchmarks.paper.tuning import Tuned, tune
from scripts.benchmarks.sizes import SOLVER_GAP, SOLVERS, PaperRuns

LOSSES = ("asl", "z", "fy")
STOPS = {1: "first solution", 3: "third solution"}


@dataclass(frozen=True)
class Outcome:
    bench: Bench
    name: str

    @property
    def plan(self) -> PaperRuns:
        return self.bench.sizes.paper_problems[self.name]

    @cached_property
    def setting(self) -> Setting:
        return Setting.of(self.bench, self.name.partition(",")[0], *self.plan.overrides)

    @property
    def test(self) -> Split:
        return self.setting.splits["test"]

    @cached_property
    def tuned(self) -> dict[str, Tuned]:
        return {name: tune(self.setting, name, self.plan.grid) for name in (*LOSSES, DIRECT)}

    @cached_property
    def answers(self) -> dict[str, methods.Answers]:
        setting, test = self.setting, self.test
        found = {
            **{loss: methods.of_policy(setting, t.best, test) for loss, t in self.tuned.items()},
            methods.UNTRAINED: methods.of_untrained(setting, test),
            methods.NEIGHBOUR: methods.of_neighbour(setting, test),
        }
        commonest = methods.of_commonest(setting, test)
        return found if commonest is None else found | {methods.COMMONEST: commonest}

    @cached_property
    def regrets(self) -> dict[str, Floats]:
        return methods.regrets(self.test, self.answers)

    @cached_property
    def bounds(self) -> BoundQuality:
        return methods.bound_quality(self.setting, self.tuned["asl"].best)

    @cached_property
    def label_check(self) -> tuple[Regret, int]:
        """The regret of the search that makes training labels, and on how many instances."""
        setting, exact = self.setting, self.setting.splits["eval"]
        if proofs := self.plan.proofs:
            labeller = ExactLabeller(setting.spec.solver, SOLVER_GAP, proofs.seconds)
            exact = setting.labelled("eval", proofs.instances, labeller)
        searched = setting.labelled("eval", len(exact)).labels
        return Regret.of([label.objective for label in searched], exact.labels), len(exact)

    @cached_property
    def solver_runs(self) -> dict[str, list[Run]]:
        count, limit = self.plan.solvers
        problem, thetas, runs = self.setting.problem, self.test.thetas[:count], {}
        for solver, name in SOLVERS.items():
            runs[name] = cold_solves(self.bench, problem, thetas, solver, limit)
            require_agreement(f"{name} on {self.name}", runs[name], self.test.labels)
        return runs

    @cached_property
    def solver_points(self) -> dict[str, tuple[float, float]]:
        """Mean seconds and regret. A run with too few solutions for a stop counts as it ended."""
        points = {}
        for solver, runs in self.solver_runs.items():
            ends = [(run["seconds"], run["objective"]) for run in runs]
            stops = {solver: ends}
            for count, stop in STOPS.items():
                stops[f"{solver}, {stop}"] = [
                    run["progress"][count - 1] if len(run["progress"]) >= count else end
                    for run, end in zip(runs, ends, strict=True)
                ]
            for name, stopped in stops.items():
                seconds, reached = np.transpose(stopped)
                points[name] = seconds.mean(), Regret.of(reached.tolist(), self.test.labels).to_best
        return points
