"""Queues in front of the endpoint's threads, which refuse at once what would wait too long."""

import asyncio
import math
import time
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from statistics import median
from threading import Condition
from typing import Generic, NamedTuple, TypeVar

Job = TypeVar("Job")
Done = TypeVar("Done")

LONGEST_QUEUE_SECONDS = 5.0  # by an estimate from the latest jobs
LONGEST_WAIT_SECONDS = 10.0  # in fact, as when the journal is held up
_FIRST_SECONDS_PER_BYTE = 4e-6
# A small job's time is mostly overhead, so its pace says little of a short queue of larger ones.
_BYTES_ALWAYS_TAKEN, _LEAST_BYTES = 1_000_000, 500
_MOST_PATIENCE_SECONDS = 0.02


class Busy(Exception):
    """Nothing of the job was done."""

    def __init__(self, seconds: float) -> None:
        self.retry_after = min(max(math.ceil(seconds), 1), 30)


class _Waiting(NamedTuple, Generic[Job, Done]):
    job: Job
    size: int
    outcome: Future[Done]


class Lane(Generic[Job, Done]):
    """A free thread takes the first job that waits, and those behind it up to `bytes_at_once`."""

    def __init__(
        self,
        work: Callable[[list[Job]], Sequence[Done | Exception]],
        threads: int,
        bytes_at_once: int = 0,
    ) -> None:
        self._work, self._threads, self._bytes_at_once = work, threads, bytes_at_once
        self._pool, self._guard = ThreadPoolExecutor(threads), Condition()
        self._waiting = deque[_Waiting[Job, Done]]()
        self._paces = deque([_FIRST_SECONDS_PER_BYTE], maxlen=9)
        self._crowd, self._patience = 0, 0.0
        self._jobs = self._bytes = 0  # waiting or under way. Only the event loop touches them

    async def run(self, job: Job, size: int) -> Done:
        size = max(size, _LEAST_BYTES)
        with self._guard:
            ahead = self._bytes * median(self._paces) / self._threads
            is_full = self._jobs >= self._threads and self._bytes > _BYTES_ALWAYS_TAKEN
            if is_full and ahead > LONGEST_QUEUE_SECONDS:
                raise Busy(ahead)
            self._waiting.append(waiting := _Waiting(job, size, Future[Done]()))
            if len(self._waiting) >= self._crowd:
                self._guard.notify()
        self._jobs, self._bytes = self._jobs + 1, self._bytes + size
        self._pool.submit(self._take_next)
        try:
            outcome = asyncio.wrap_future(waiting.outcome)
            await asyncio.wait([outcome], timeout=LONGEST_WAIT_SECONDS)
            with self._guard:
                if waiting.outcome.cancel():
                    self._waiting = deque(each for each in self._waiting if each is not waiting)
                    raise Busy(LONGEST_WAIT_SECONDS)
            return await outcome
        finally:
            self._jobs, self._bytes = self._jobs - 1, self._bytes - size

    def _take_next(self) -> None:
        taken, size = list[_Waiting[Job, Done]](), 0
        with self._guard:
            # Callers who have just been answered are about to ask again. A short wait for them
            # saves a second turn, and spares the two threads a tussle over the interpreter.
            if 0 < len(self._waiting) < self._crowd:
                self._guard.wait(self._patience)
            while self._waiting and (not taken or size < self._bytes_at_once):
                if (each := self._waiting.popleft()).outcome.set_running_or_notify_cancel():
                    taken.append(each)
                    size += each.size
        if not taken:
            return
        started = time.monotonic()
        try:
            outcomes = self._work([each.job for each in taken])
        except Exception as error:
            outcomes = [error] * len(taken)
        seconds = time.monotonic() - started
        with self._guard:
            if not isinstance(outcomes[0], Exception):  # a refusal says nothing of the pace
                self._paces.append(seconds / size)
            if size < self._bytes_at_once:
                self._crowd = len(taken) + len(self._waiting)
                self._patience = min(seconds, _MOST_PATIENCE_SECONDS)
        for each, outcome in zip(taken, outcomes, strict=True):
            if isinstance(outcome, Exception):
                each.outcome.set_exception(outcome)
            else:
                each.outcome.set_result(outcome)
