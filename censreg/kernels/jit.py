"""The compiler settings that all kernels share."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import njit

F = TypeVar("F", bound=Callable[..., Any])

_OPTIONS = {"cache": True, "nogil": True, "error_model": "numpy"}


def compiled(function: F) -> F:
    """Compile with strict IEEE arithmetic, for formulas that are arranged to avoid cancellation."""
    return cast(F, njit(**_OPTIONS)(function))


def vectorised(function: F) -> F:
    """Compile with leave to reorder sums. Infinities and NaN keep their meaning."""
    return cast(F, njit(fastmath={"reassoc", "contract", "nsz"}, **_OPTIONS)(function))
