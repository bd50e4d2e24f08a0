"""A progress bar for work that turns out to be long."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

_PATIENCE_SECONDS = 1.5


@contextmanager
def progress_bar(label: str, total: int) -> Iterator[Callable[[int], None]]:
    """Yields a function that takes the amount done. The bar shows in terminals and notebooks."""
    started = time.monotonic()
    watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    bars: list[tuple[Any, Any]] = []
    with ExitStack() as stack:

        def show(done: int) -> None:
            if not watched or time.monotonic() - started < _PATIENCE_SECONDS:
                return
            if not bars:
                from rich.console import Console
                from rich.progress import Progress

                bar = Progress(console=Console(stderr=True), transient=True, redirect_stdout=False)
                bars.append((stack.enter_context(bar), bar.add_task(label, total=total)))
            bar, task = bars[0]
            bar.update(task, completed=done, description=label if done else "Compiling, once only")

        yield show
