"""Compiled routines that several families share."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import njit

Function = TypeVar("Function", bound=Callable)


def kernel(function: Function) -> Function:
    """Compile on first use and cache on disk. Division follows NumPy, so that loops vectorise.

    The cache watches only the kernel's own file: after editing a kernel that another file calls,
    delete the caller's `__pycache__`.
    """
    return _compiled(function)


def inner(function: Function) -> Function:
    """A kernel that makes no array, and so need not count references to those that it is given."""
    return _compiled(function, _nrt=False)


def summing(function: Function) -> Function:
    """An inner kernel whose sums may come in any order, and so differ in their last digits."""
    return _compiled(function, _nrt=False, fastmath={"reassoc", "contract", "nsz"})


def _compiled(function: Function, **options: Any) -> Function:
    compiler = njit(cache=True, nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options)
    return cast(Function, compiler(function))
