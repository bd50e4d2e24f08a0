"""Progress bars for work that turns out to be long. They show in terminals and notebooks."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rich.progress import Progress

_PATIENCE_SECONDS = 1.5
_LOCK = threading.Lock()


@cache
def _display() -> "Progress":
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TimeElapsedColumn

    columns = "{task.description}", BarColumn(), TaskProgressColumn(), TimeElapsedColumn()
    return Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False)


@contextmanager
def progress_bar(label: str, total: int | None = None) -> Iterator[Callable[[int], None]]:
    """Yields a function that takes the amount done. Bars nest, and pulse without a total."""
    if not ("ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())):
        yield lambda done: None
        return
    display = _display()
    task = display.add_task(label, total=total, visible=False)

    def appear() -> None:
        with _LOCK:
            if task in display.task_ids:
                display.update(task, visible=True)
                display.start()

    timer = threading.Timer(_PATIENCE_SECONDS, appear)
    timer.start()
    try:
        yield lambda done: display.update(task, completed=done)
    finally:
        timer.cancel()
        with _LOCK:
            display.remove_task(task)
            if display.live.is_started and not any(other.visible for other in display.tasks):
                display.stop()
