"""Giving up on a server that hangs.

MLflow's own timeouts belong to the whole process, and must stay long enough for uploads.
"""

import threading
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextvars import copy_context
from functools import partial
from typing import Any, TypeVar

from censreg.errors import CensregError

T = TypeVar("T")

SECONDS = 5.0
# A call that was given up keeps its thread and socket until MLflow's own timeout.
_THREADS = threading.Semaphore(64)


class Unanswered(CensregError, TimeoutError):
    def __init__(self, *_: object) -> None:
        super().__init__(
            f"MLflow did not answer within {SECONDS:g} seconds. Check the server that "
            "MLFLOW_TRACKING_URI names."
        )


def answered(call: Callable[[], T], ping: Callable[[], object] | None = None) -> T:
    """The call's result, or `Unanswered`. It may take any time while `ping` gets answers."""
    work = _started(call)
    while not wait([work], SECONDS / 5).done:
        signs_of_life: list[Future[Any]] = [work, _started(ping)] if ping else [work]
        first = wait(signs_of_life, SECONDS * 4 / 5, FIRST_COMPLETED).done
        if not work.done() and all(sign.exception() for sign in first):
            raise Unanswered
    return work.result()


class ImpatientClient:
    """An MLflow client whose every call has the deadline."""

    def __init__(self, client: Any, ping: Callable[[], object]) -> None:
        self._client, self._ping = client, ping

    def __getattr__(self, name: str) -> Any:
        if not callable(member := getattr(self._client, name)):
            return member
        ping = self._ping if name.startswith("search_") else None  # a search may well be long
        return lambda *given, **named: answered(partial(member, *given, **named), ping)


def _started(call: Callable[[], T]) -> Future[T]:
    """On a daemon thread, since Python waits for an executor's threads before it exits."""
    future: Future[T] = Future()
    threads = _THREADS

    def run() -> None:
        try:
            future.set_result(call())
        except BaseException as error:
            future.set_exception(error)
        finally:
            threads.release()

    if not threads.acquire(timeout=SECONDS):
        raise Unanswered
    threading.Thread(target=copy_context().run, args=(run,), daemon=True).start()
    return future
