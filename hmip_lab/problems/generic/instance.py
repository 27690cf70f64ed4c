"""An instance that is known only by its model."""

from dataclasses import replace

from hmip_lab.arrays import Floats
from hmip_lab.errors import SolveError
from hmip_lab.mip.model import Model
from hmip_lab.mip.result import Options
from hmip_lab.mip.solvers import solve
from hmip_lab.problems.generic.steps import Steps
from hmip_lab.problems.instance import Answer, Instance


class GenericInstance(Instance):
    def __init__(self, model: Model, steps: Steps) -> None:
        self._model = model
        self.steps = steps
        self.maximize = model.maximize

    @property
    def sizes(self) -> dict[str, int]:
        return {"variables": len(self._model.cost), "rows": len(self._model.rows)}

    @property
    def upper_count(self) -> int:
        return len(self.steps.least)

    def model(self) -> Model:
        return self._model

    def decision(self, values: Floats) -> Floats:
        return self.steps.decision(values[: self.upper_count])

    def upper_values(self, decision: Floats) -> Floats:
        return self.steps.values(decision)

    def lower(self, decision: Floats) -> Answer:
        try:
            return super().lower(decision)
        except SolveError:
            result = solve(self._model, "highs", Options(solution_limit=1))
            if result.values is None:
                raise
            return replace(Answer(result.values, result.objective), repaired=True)
