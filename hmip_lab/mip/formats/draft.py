"""What the MPS and LP readers share: a model that is still being read.

The readers are our own because the solvers' misread several common files without a word.
"""

import math
from pathlib import Path

import numpy as np
from scipy import sparse

from hmip_lab.errors import InputError
from hmip_lab.files.numbers import parse_number
from hmip_lab.files.text import place, quoted
from hmip_lab.mip.model import Model, Rows

SENSES = {"min": False, "minimize": False, "minimise": False, "minimum": False}
SENSES |= {"max": True, "maximize": True, "maximise": True, "maximum": True}
INFINITY_WORDS = ("inf", "infinity")
_INFINITE_FROM = 1e20  # as in HiGHS and SCIP


class Source:
    """A file that is being read, and the line that errors point to."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.line = 1

    def error(self, fault: str) -> InputError:
        return InputError(f"{place(self.path, self.line)}: {fault}.")

    def number(self, token: str) -> float:
        value = parse_number(token)
        if value is None:
            raise self.error(f"{quoted(token)} is not a finite number such as 1234.5")
        return value


class Draft(Source):
    """Holds the objective in the file's own sense."""

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self.maximize = False
        self.offset = 0.0
        self.columns: dict[str, int] = {}
        self.cost: dict[int, float] = {}
        self.lower: dict[int, float] = {}
        self.upper: dict[int, float] = {}
        self.integer: set[int] = set()
        self.row_names: list[str] = []
        self._sides: list[tuple[float, float]] = []
        self._terms: list[dict[int, float]] = []

    def unsupported(self, feature: str) -> InputError:
        return self.error(f"{feature} are not supported; the model must be mixed-integer linear")

    def limit(self, token: str) -> float:
        """A bound or a row's side, which may be infinite."""
        if token.lower().lstrip("+-") in INFINITY_WORDS:
            return -math.inf if token.startswith("-") else math.inf
        return self.number(token)

    def column(self, name: str) -> int:
        return self.columns.setdefault(name, len(self.columns))

    def add_row(self, name: str, terms: dict[int, float], lower: float, upper: float) -> None:
        self.row_names.append(name)
        self._terms.append(terms)
        self._sides.append((lower, upper))

    def build(self) -> Model:
        names = list(self.columns)
        if not names:
            raise InputError(f"{self.path} has no variables.")
        for column, upper in self.upper.items():
            if upper < 0 and column not in self.lower:
                raise InputError(
                    f"{self.path}: {names[column]} has a negative upper bound and no lower bound, "
                    "which some solvers take as 0 and others as -infinity. State its lower bound."
                )
        matrix = sparse.csr_array(
            (
                np.array([value for terms in self._terms for value in terms.values()], float),
                np.array([column for terms in self._terms for column in terms], int),
                np.cumsum([0, *map(len, self._terms)]),
            ),
            shape=(len(self._terms), len(names)),
        )
        matrix.sort_indices()
        matrix.eliminate_zeros()
        sides = np.array(self._sides, float).reshape(-1, 2)
        sign = -1.0 if self.maximize else 1.0
        model = Model(
            cost=sign * self._dense(self.cost, 0.0) + 0.0,  # adding 0 turns -0 into 0
            rows=Rows(matrix, _with_infinities(sides[:, 0]), _with_infinities(sides[:, 1])),
            col_lower=_with_infinities(self._dense(self.lower, 0.0)),
            col_upper=_with_infinities(self._dense(self.upper, np.inf)),
            integer=np.isin(np.arange(len(names)), list(self.integer)),
            is_upper=np.zeros(len(names), bool),
            names=names,
            row_names=self.row_names,
            offset=sign * self.offset + 0.0,
            maximize=self.maximize,
        )
        try:
            model.require_finite()
        except InputError as error:
            raise InputError(f"{self.path}: {error}") from None
        return model

    def _dense(self, values: dict[int, float], default: float) -> np.ndarray:
        array = np.full(len(self.columns), default)
        array[list(values)] = list(values.values())
        return array


def _with_infinities(limits: np.ndarray) -> np.ndarray:
    return np.where(np.abs(limits) >= _INFINITE_FROM, np.copysign(np.inf, limits), limits)
