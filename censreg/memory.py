"""Refusing work that cannot fit in memory, before it starts."""

from contextlib import suppress
from functools import cache
from pathlib import Path

import psutil
from humanize import naturalsize

from .errors import InputError

# A container's limit, under version 2 or 1 of Linux's control groups. psutil sees only the host.
_LIMIT_FILES = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


@cache
def total_bytes() -> int:
    """All there is, used or not, so that a refusal does not depend on what else is running."""
    limits = [psutil.virtual_memory().total]
    for name in _LIMIT_FILES:
        with suppress(OSError, ValueError):
            limits.append(int(Path(name).read_text()))
    swap = 0
    with suppress(RuntimeError):  # Windows, if its performance counters are off or damaged
        swap = psutil.swap_memory().total
    return min(limits) + swap


def has_room(least_bytes: int) -> bool:
    return least_bytes <= total_bytes()


def require_memory(least_bytes: int, work: str, cure: str) -> None:
    """`least_bytes` must err on the low side, so that no work that could run is refused."""
    if not has_room(least_bytes):
        need, total = (naturalsize(min(size, 10**24)) for size in (least_bytes, total_bytes()))
        raise InputError(f"{work} needs at least {need} of memory, and there is {total}. {cure}")
