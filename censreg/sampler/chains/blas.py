"""One BLAS thread, so that sums round alike on any number of cores and a seed fixes the draws."""

import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

from threadpoolctl import ThreadpoolController

_BLAS = ThreadpoolController().select(user_api="blas")
_TURN = threading.Lock()
_holders = 0
_users_limits: list[int] = []


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Where the process has one limit for all threads, the first in sets it, the last lifts it."""
    global _holders, _users_limits
    with _TURN:
        if not _holders:
            _users_limits = _swap_shared_limits([1] * len(_BLAS))
        _holders += 1
    try:
        with _BLAS.limit(limits=1):  # for a library that has a limit for each thread
            yield
    finally:
        with _TURN:
            _holders -= 1
            if not _holders:
                _swap_shared_limits(_users_limits)


def _swap_shared_limits(limits: list[int]) -> list[int]:
    """On a passing thread, so that no limit is left on a thread of the user's."""

    def swap() -> list[int]:
        before = [library.num_threads for library in _BLAS.lib_controllers]
        for library, limit in zip(_BLAS.lib_controllers, limits, strict=True):
            # Recent threadpoolctl would heed only the thread that last set OpenBLAS's limit.
            if hasattr(library, "clear_controlling_thread"):
                library.clear_controlling_thread(force=True)
            library.set_num_threads(limit)
        return before

    with ThreadPoolExecutor(1) as pool:
        return pool.submit(swap).result()
