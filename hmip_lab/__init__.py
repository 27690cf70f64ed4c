"""Learns to solve recurring mixed-integer programs in milliseconds.

The names in `__all__` are the public Python interface; every submodule is internal.
"""

from typing import TYPE_CHECKING

from hmip_lab.errors import InputError, SolveError

if TYPE_CHECKING:
    from hmip_lab.policy.policy import Policy
    from hmip_lab.policy.solution import Solution

__all__ = ["InputError", "Policy", "Solution", "SolveError"]


def __getattr__(name: str) -> object:
    # On demand, so that `--help` does not wait for NumPy and numba.
    if name in __all__:
        from hmip_lab.policy import policy

        return getattr(policy, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
