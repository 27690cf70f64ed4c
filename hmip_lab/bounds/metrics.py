"""How often a bound is wrong, and how much of the relaxation's gap it leaves."""

from dataclasses import dataclass

import numpy as np

from hmip_lab.arrays import Bools, Floats
from hmip_lab.mip.result import meets

reaches = np.vectorize(meets, otypes=[bool])


@dataclass(frozen=True)
class BoundQuality:
    """By instance. `relative` is (z − ω)/(z − relaxation): 0 is tight, 1 is the relaxation."""

    valid: Bools
    relative: Floats

    @classmethod
    def of(cls, bound: Floats, dual: Floats, best: Floats, relaxation: Floats) -> "BoundQuality":
        """z lies between `dual` and `best`. Each measure takes the end that flatters it less."""
        gap = np.where(reaches(relaxation, best), np.inf, best - relaxation)
        valid = reaches(dual, bound)
        return cls(valid, (np.where(valid, best, dual) - bound) / gap)

    def summary(self) -> dict[str, float]:
        """The paper's r_%, r_rel+ and r_rel−; each is a mean over all the instances."""
        return {
            "invalid_share": float(np.mean(~self.valid)),
            "r_rel_plus": float(np.mean(np.where(self.valid, np.maximum(self.relative, 0), 0))),
            "r_rel_minus": float(np.mean(np.where(self.valid, 0, -self.relative))),
        }
