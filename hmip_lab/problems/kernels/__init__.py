"""Compiled routines that several families share."""

from collections.abc import Callable
from typing import TypeVar, cast

from numba import njit

Function = TypeVar("Function", bound=Callable)


def kernel(function: Function) -> Function:
    """Compile on first use and cache on disk. Division follows NumPy, so that loops vectorise.

    The cache watches only the kernel's own file: after editing a kernel that another file calls,
    delete the caller's `__pycache__`.
    """
    return cast(
        Function, njit(cache=True, nogil=True, error_model="numpy", no_cfunc_wrapper=True)(function)
    )
