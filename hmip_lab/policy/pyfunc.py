"""The policy as an MLflow model. Stored models name this module, so it must keep its name."""

from typing import Any

import numpy as np
import pandas as pd

from hmip_lab.policy.policy import Policy, rows_of_frame

COLUMNS = ("status", "objective", "bound", "conformal_bound", "seconds", "x", "y", "drift")


class PolicyModel:
    def __init__(self, policy: Policy) -> None:
        self._policy = policy

    def predict(self, thetas: Any, params: Any = None) -> pd.DataFrame:
        """A row of the answer for each row of θ. Named columns are matched by name."""
        index = None
        if isinstance(thetas, pd.DataFrame):
            index = thetas.index
            thetas = rows_of_frame(thetas, self._policy.theta_names)
        solutions = map(self._policy.solve, np.atleast_2d(thetas))
        rows = [[getattr(solution, column) for column in COLUMNS] for solution in solutions]
        return pd.DataFrame(rows, index, COLUMNS)


def _load_pyfunc(path: str) -> PolicyModel:
    return PolicyModel(Policy.load(path))
