"""PyEPO's SPO+ on the upper knapsack, with each free back end that runs beside HiGHS."""

from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from pyepo import EPO
from pyepo.func import SPOPlus
from pyepo.model.omo import knapsackModel
from pyepo.model.opt import optModel
from torch import Tensor

from hmip_lab.arrays import Floats
from hmip_lab.problems.knapsack.upper import OpenKnapsacks, UpperRow

# OR-Tools cannot share a process with highspy, and MPAX solves only the continuous relaxation.
PYOMO_SOLVERS = ("appsi_highs", "highs", "scip_direct", "scip_persistent")
OUR_KERNEL = "our compiled knapsack"


class CompiledKnapsack(optModel):
    """Not one of PyEPO's: it shows how much of the difference is the solver's."""

    modelSense = EPO.MAXIMIZE

    def __init__(self, row: UpperRow) -> None:
        self.upper = OpenKnapsacks(row, np.zeros(len(row.weight)))
        super().__init__()

    def _getModel(self) -> tuple[None, list[int]]:
        return None, list(range(len(self.upper.cost)))

    def setObj(self, c: Any) -> None:
        self.profit = np.asarray(c, float)

    def solve(self) -> tuple[Floats, float]:
        decision = self.upper.solve(-self.profit).decision
        return decision, float(self.profit @ decision)


def spo_plus(
    back_end: str, row: UpperRow, costs: Floats, labels: Floats
) -> Callable[[Tensor, slice], Tensor]:
    """A batch's loss. SPO+ on the profits −ĉ/2 is the very function that GSPO+ is on ĉ."""
    if back_end == OUR_KERNEL:
        model = CompiledKnapsack(row)
    else:
        model = knapsackModel(row.weight[None], [row.capacity], solver=back_end)
    loss = SPOPlus(model, processes=1)
    profits, best = torch.tensor(-costs).float(), torch.tensor(labels).float()
    worth = (profits * best).sum(dim=1, keepdim=True)
    return lambda outputs, rows: loss(-outputs / 2, profits[rows], best[rows], worth[rows])
