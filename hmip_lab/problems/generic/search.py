"""Completes upper decisions, and searches around the best one.

Every limit counts nodes or decisions, and every solver starts afresh with the search, so an answer
depends neither on the clock nor on earlier solves.
"""

import math

import numpy as np

from hmip_lab.arrays import Bools, Floats
from hmip_lab.errors import InputError, SolveError
from hmip_lab.mip.model import Model
from hmip_lab.mip.result import Options
from hmip_lab.mip.solvers import solve
from hmip_lab.mip.solvers.normal_form import snapped
from hmip_lab.problems.generic.cuts import Cut, cost_cut, feasibility_cut
from hmip_lab.problems.generic.levels import Levels
from hmip_lab.problems.generic.moves import Neighbourhood
from hmip_lab.problems.instance import Answer

QUICK_NODES = 10  # of each block, for a first look at a decision
FINALISTS = 3
REPAIR_NODES = 50
HALVINGS = 3  # of the step of a continuous upper variable


class Search:
    """`best` is a point of the folded model, and `objective` its cost there."""

    def __init__(self, levels: Levels) -> None:
        self._levels = levels
        self._lower = levels.bottom.session()
        self.best: Floats | None = None
        self.objective = math.inf
        self.cuts: list[Cut] = []
        self.fences: list[Cut] = []
        self._seen: set[bytes] = set()
        self._unsettled: list[tuple[float, Floats]] = []  # with a bound on the true cost
        self._repaired = False

    @property
    def cutoff(self) -> float:
        """What a point must cost to count as better."""
        return self.objective - 1e-8 * abs(self.objective) if self.best is not None else math.inf

    def visit(self, x: Floats) -> bool:
        """Learn a cut from the upper variables x, and complete them if they may win. Is x new?"""
        levels, top = self._levels, self._levels.top
        x = snapped(top, x)
        if x.tobytes() in self._seen or top.violation(x):
            return False
        self._seen.add(x.tobytes())
        self._move_to(x)
        point = self._lower.relax()
        if point.duals is not None and point.values is None:
            self.fences.append(feasibility_cut(levels, x, point.duals))
        elif point.duals is not None:
            self.cuts.append(cost_cut(levels, x, point.bound, point.duals))
            if top.cost @ x + point.bound < self.cutoff:
                self._complete(x, QUICK_NODES)
        return True

    def descend(self, widths: Floats, effort: int) -> int:
        """Try up to `effort` neighbours of the best decision. Gives the effort left over."""
        integer = self._levels.top.integer
        for _ in range(1 + HALVINGS * bool((~integer | (widths > 1)).any())):
            before = math.inf
            while effort and self.objective < before:
                before = self.objective
                effort = self._first_improvement(widths, effort)
            widths = np.where(integer, np.ceil(widths / 2), widths / 2)
        return effort

    def settle(self, nodes: int) -> None:
        """Branch further on the few decisions whose quick completion left most to gain."""
        waiting = sorted(self._unsettled, key=lambda each: each[0])
        self._unsettled = waiting[FINALISTS:]
        for bound, x in waiting[:FINALISTS]:
            if bound < self.cutoff:
                self._move_to(x)
                self._complete(x, nodes)

    def branch_on_whole(self, nodes: int, x: Floats, held: Bools) -> None:
        """Branch on the whole model, with the `held` upper variables fixed as in x."""
        model, columns = self._levels.model, np.flatnonzero(held)
        lower, upper = model.col_lower.copy(), model.col_upper.copy()
        lower[columns] = upper[columns] = snapped(self._levels.top, x)[columns]
        session = self._levels.whole.session(col_lower=lower, col_upper=upper)
        self._offer(session.branch(nodes, self.cutoff).values)

    def repair(self, x: Floats) -> None:
        """Find a feasible point, keeping as much of x as will do."""
        levels, self._repaired = self._levels, True
        integer = levels.top.integer
        agreed = integer & (np.abs(x - levels.relaxation.values[: levels.count]) < 1e-6)
        for held in [integer] * (not integer.all()) + [agreed, np.zeros_like(agreed)]:
            if self.best is None:
                self.branch_on_whole(REPAIR_NODES, x, held)
        if self.best is None:
            self._offer(_any_solution(levels.model))

    def polish(self) -> None:
        """Move the continuous upper variables off their grid, with all integers as they are."""
        model = self._levels.model
        if self.best is not None and not self._levels.top.integer.all():
            lower = np.where(model.integer, self.best, model.col_lower)
            upper = np.where(model.integer, self.best, model.col_upper)
            self._offer(self._levels.whole.session(col_lower=lower, col_upper=upper).relax().values)

    def answer(self, model: Model) -> Answer:
        if self.best is None:
            raise SolveError("No solver found a point that keeps all the model's rows.")
        values = self._levels.folded.unfolded(self.best)
        limited = any(
            bound < self.objective - 1e-6 * abs(self.objective) for bound, _ in self._unsettled
        )
        return Answer(values, model.objective(values), limited=limited, repaired=self._repaired)

    def _first_improvement(self, widths: Floats, effort: int) -> int:
        assert self.best is not None
        top, before = self._levels.top, self.objective
        centre = self.best[: self._levels.count]
        self.visit(centre)  # a repaired point has no cut yet
        if not self.cuts:
            return effort
        tightest = max(self.cuts, key=lambda cut: cut.constant + cut.slopes @ centre)
        neighbours = Neighbourhood(top, centre, widths, tightest, self.cutoff)
        cuts = fences = 0
        while effort and self.objective == before:
            for cut in self.cuts[cuts:]:
                neighbours.screen(cut)
            for cut in self.fences[fences:]:
                neighbours.fence(cut)
            cuts, fences = len(self.cuts), len(self.fences)
            if (x := neighbours.pop(self.cutoff)) is None:
                break
            effort -= self.visit(x)
        return effort

    def _move_to(self, x: Floats) -> None:
        rows, shift = self._levels.bottom.model.rows, self._levels.links @ x
        self._lower.set_sides(rows.lower - shift, rows.upper - shift)

    def _complete(self, x: Floats, nodes: int) -> None:
        own = float(self._levels.top.cost @ x)
        point = self._lower.branch(nodes, self.cutoff - own)
        if point.values is not None:
            self._offer(np.concatenate([x, point.values]))
        if own + point.bound < self.cutoff:
            self._unsettled.append((own + point.bound, x))

    def _offer(self, values: Floats | None) -> None:
        """Nothing becomes the best point unchecked."""
        model = self._levels.model
        if values is not None:
            values = snapped(model, values)
            if model.objective(values) < self.objective and not model.violation(values):
                self.best, self.objective = values, model.objective(values)


def _any_solution(model: Model) -> Floats:
    result = solve(model, "highs", Options(solution_limit=1))
    if result.values is None:
        raise InputError(f"The model has no feasible solution: it is {result.status}.")
    return result.values
