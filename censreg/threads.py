"""Work on threads, for compiled code and NumPy, which release the GIL."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

import joblib

_MOST_TASKS_AHEAD = 32

Task = TypeVar("Task")
Result = TypeVar("Result")


def in_order(
    work: Callable[[Task], Result], tasks: Sequence[Task], n_jobs: int | None
) -> Iterator[Result]:
    """As an executor's `map`, which would run ahead of its reader and pile up every result."""
    threads = joblib.effective_n_jobs(n_jobs or -1) if len(tasks) > 1 else 1
    if threads == 1:
        yield from map(work, tasks)
        return
    with ThreadPoolExecutor(threads) as pool:
        ahead: deque[Future[Result]] = deque()
        for task in tasks:
            ahead.append(pool.submit(work, task))
            if len(ahead) > min(2 * threads, _MOST_TASKS_AHEAD):
                yield ahead.popleft().result()
        yield from (future.result() for future in ahead)
