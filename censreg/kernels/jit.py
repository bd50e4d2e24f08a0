"""The compiler settings that all kernels share."""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

from numba import njit
from numba.core import event

from ..progress import progress_bar
from .cache import CheckedCache

F = TypeVar("F", bound=Callable[..., Any])


def compiled(function: F) -> F:
    """Compile with strict IEEE arithmetic, for formulas that are arranged to avoid cancellation."""
    return _cached(function, fastmath=False)


def vectorised(function: F) -> F:
    """Compile with leave to reorder sums. Infinities and NaN keep their meaning."""
    return _cached(function, fastmath={"reassoc", "contract", "nsz"})


def lean(function: F) -> F:
    """Compile without reference counts, for a hot function that creates no array."""
    return _cached(function, _nrt=False)


def inlined(function: F) -> F:
    """For a few lines in an inner loop, where a call would cost more than they do."""
    return cast(F, njit(inline="always", error_model="numpy")(function))


def _cached(function: F, **options: Any) -> F:
    # numba's cache notices a change in a function's own file, but not in the kernels it calls.
    # It names its files after the function, so the kernels' digest goes into that name.
    function.__qualname__ += f"_{_kernels_digest()}"
    kernel = njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options)(function)
    with suppress(RuntimeError):  # no folder can be written, so each process compiles for itself
        kernel._cache = CheckedCache(function)  # where cache=True would put numba's own
    return cast(F, kernel)


class _Compilations(event.Listener):
    """Says so while a kernel compiles. Compilations nest, and numba runs one at a time."""

    def __init__(self) -> None:
        self.bars: list[Any] = []

    def on_start(self, started: Any) -> None:
        is_ours = started.data["dispatcher"].py_func.__module__.startswith("censreg")
        is_first = is_ours and not self.bars
        self.bars.append(progress_bar("Compiling, once only") if is_first else None)

    def on_end(self, ended: Any) -> None:
        if (bar := self.bars.pop()) is not None:
            bar.close()


event.register("numba:compile", _Compilations())


@cache
def _kernels_digest() -> str:
    sources = sorted(Path(__file__).parent.rglob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:8]
