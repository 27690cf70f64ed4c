"""The code of the policy beside it: rent halls, and sell up to θ[1] seats at the price θ[0]."""

from scipy.optimize import Bounds, LinearConstraint

upper = ["hall*"]


def sample(rng):
    return rng.uniform([1, 2], [4, 16])


def model(theta):
    return {
        "c": [theta[0], -4, -7, -9],
        "constraints": LinearConstraint([[1, -3, -5, -8]], ub=0),
        "integrality": [0, 1, 1, 1],
        "bounds": Bounds(0, [theta[1], 1, 1, 1]),
        "names": ["sold", "hall0", "hall1", "hall2"],
        "maximize": True,
    }
