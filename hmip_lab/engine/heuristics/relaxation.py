"""The relaxation of the whole model: the certain bound, and the guide where nothing is learned."""

import math
from functools import cached_property

import numpy as np

from hmip_lab.arrays import Bytes, Floats
from hmip_lab.engine.heuristics.compiled import CompiledModel
from hmip_lab.engine.lp.bound import ANY_BOUND, relax_whole, relaxed_point
from hmip_lab.engine.lp.program import Program, basis_of
from hmip_lab.engine.proof.decomposition import Decomposition


class Relaxation:
    """Solved only when asked, from `basis` if there is one, and only as far as asked."""

    def __init__(self, compiled: CompiledModel, basis: Bytes | None = None) -> None:
        self._compiled, self._basis = compiled, basis
        self._bound, self._is_solved = -math.inf, False
        self.work = 0

    def bound(self, enough: float = math.inf) -> float:
        """A certain bound on the optimum: the relaxation's, unless it is at least `enough`."""
        if not self._is_solved and self._bound < enough:
            offset = self._compiled.model.offset
            bound, work = relax_whole(self._program, self._compiled.numbers, enough - offset)
            self._bound, self.work = bound + offset, self.work + work
            if bound == -math.inf:  # this also refuses a model that has no optimum
                self._bound, enough = (
                    Decomposition(self._compiled.model).relaxation_bound(),
                    math.inf,
                )
            self._is_solved = enough == math.inf
        return self._bound

    @cached_property
    def point(self) -> tuple[Floats, Floats]:
        """The upper variables' values and reduced costs."""
        self.bound()
        return relaxed_point(self._program, self._compiled.structure.upper_count)

    @cached_property
    def advice(self) -> Floats:
        """A ĉ without learning: the rounded relaxation, surer where reduced costs are high."""
        encoding, (values, reduced) = self._compiled.encoding, self.point
        reduced = (reduced * encoding.width)[encoding.owner]
        # A big M leaves a variable far below 1 in the relaxation, though it is needed.
        return 4 - 8 * encoding.filled(values) ** 0.25 + 4 * reduced / (np.abs(reduced).mean() or 1)

    def basis(self) -> Bytes:
        self.bound()
        rows, columns = self._compiled.structure.shape
        return basis_of(self._program, columns, rows)

    def as_it_stands(self) -> Program:
        """Its basis gives a bound, but may be that of a past solve."""
        self.bound(ANY_BOUND)
        return self._program

    @cached_property
    def _program(self) -> Program:
        return self._compiled.program(self._compiled.structure.whole, self._basis)
