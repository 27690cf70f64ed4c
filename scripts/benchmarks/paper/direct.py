"""The baseline of direct prediction as a loss, so that it is trained and tuned as the others."""

from torch import Tensor, nn

from hmip_lab.nn import Batch


class SquaredError(nn.Module):
    """‖v − x*‖² for the point v = (1 − ĉ) / 2.

    For binary x, ‖x − v‖² is ĉᵀx plus a constant, so the upper solve projects v.
    """

    needs_solves = False

    def forward(self, costs: Tensor, batch: Batch) -> Tensor:
        return ((1 - costs) / 2 - batch.x).square().mean()
