"""Checks that the parts of a stored policy fit each other, since the kernels trust their input."""

import numpy as np

from hmip_lab.errors import InputError
from hmip_lab.policy.calibration import Calibration
from hmip_lab.policy.hierarchy import Hierarchy
from hmip_lab.policy.network import Network


def require_fitting_parts(hierarchy: Hierarchy, calibration: Calibration) -> None:
    problem, drift = hierarchy.problem, calibration.drift
    if not drift.mean.shape == drift.scale.shape == (problem.theta_size,):
        raise InputError("its limits of drift are for another θ")
    if drift.limits.shape != (3, 2) or calibration.scores.ndim != 1:
        raise InputError("its calibration has the wrong shape")
    predictor = calibration.predictor
    inputs = 3 if calibration.inputs == "summary" else len(predictor.mean)
    if _outputs(predictor, (inputs,)) != 1:
        raise InputError("the layers of its value predictor do not fit")
    if hierarchy.network is not None:
        guide = hierarchy.guide(problem.instance(problem.example_theta))
        shape = hierarchy.inputs(guide, problem.example_theta).shape
        if _outputs(hierarchy.network, shape) != guide.size:
            raise InputError("the layers of its network do not fit each other or its problem")


def _outputs(network: Network, shape: tuple[int, ...]) -> int | None:
    """How many numbers the network gives for inputs of this shape; None if it cannot take them."""
    *rows, width = shape
    if not network.mean.shape == network.scale.shape == (width,) or not network.weights:
        return None
    for weight, bias in zip(network.weights, network.biases, strict=True):
        if weight.ndim != 2 or len(weight) != width:
            return None
        width = weight.shape[1]
        if bias.shape not in ((width,), (*rows, width)):
            return None
    parts = network.arrays().values()
    if not all(part.dtype == np.float32 and np.isfinite(part).all() for part in parts):
        return None
    return width * int(np.prod(rows))
