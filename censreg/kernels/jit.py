"""The compiler settings that all kernels share."""

import gc
import hashlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

from numba import njit
from numba.core import event

from ..progress import counter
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


def cache_folder(kernel: Any) -> Path | None:
    """None if no folder can be written."""
    return Path(kernel._cache.cache_path) if isinstance(kernel._cache, CheckedCache) else None


def awaits_compiling(kernel: Any) -> bool:
    """Whether it is yet to be compiled, into a cache that other processes share."""
    return not kernel.signatures and bool(cache_folder(kernel)) and not kernel._cache.files()


class _Compilations(event.Listener):
    """Counts the kernels as they compile. Compilations nest, and numba runs one at a time."""

    def __init__(self) -> None:
        self.depth = self.done = 0
        self.bar: Any = None
        self.collects = True

    def on_start(self, started: Any) -> None:
        if not self.depth and _is_ours(started):
            self.bar = counter("Compiling, once only", "kernels", self.done)
            self.collects = gc.isenabled()
            gc.disable()  # numba's many small objects would set it off again and again
        self.depth += 1

    def on_end(self, ended: Any) -> None:
        self.depth -= 1
        if self.bar is not None and _is_ours(ended):
            self.done += 1
            self.bar.update()
        if self.bar is not None and not self.depth:
            self.bar = self.bar.close()
            if self.collects:
                gc.enable()


def _is_ours(compilation: Any) -> bool:
    return compilation.data["dispatcher"].py_func.__module__.startswith("censreg")


event.register("numba:compile", _Compilations())


@cache
def _kernels_digest() -> str:
    sources = sorted(Path(__file__).parent.rglob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:8]
