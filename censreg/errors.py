"""The errors and warnings that censreg raises on purpose."""

import difflib
import inspect
import traceback
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path

_PROBLEMS_SHOWN = 50
_LISTENER: ContextVar[list[str] | None] = ContextVar("listener", default=None)


class CensregError(Exception):
    """A failure whose message is written for the user."""


class InputError(CensregError, ValueError):
    """Data or settings that cannot be used as they stand."""


class SamplingError(CensregError, RuntimeError):
    """A sampler reached its cap on work, or lost its numerical footing."""


class CensregWarning(UserWarning):
    """The work was done, but its result deserves a second look."""


@dataclass(frozen=True)
class CellProblem:
    """One bad cell. Data rows count from 1."""

    source: str
    row: int
    column: str
    value: str
    cause: str


class CellError(InputError):
    """Bad cells, all of them in `problems`. The message groups them by column and cause."""

    def __init__(self, problems: Sequence[CellProblem]) -> None:
        super().__init__(problems)
        self.problems = list(problems)

    def __str__(self) -> str:
        groups: dict[tuple[str, str, str], list[CellProblem]] = {}
        for problem in self.problems:
            groups.setdefault((problem.source, problem.column, problem.cause), []).append(problem)
        lines = [f"{count_of(len(self.problems), 'cell')} cannot be used:"]
        for (source, column, cause), cells in groups.items():
            places = [f"row {cell.row} ({_shown(cell.value)})" for cell in cells]
            where = f"{source}, " if source else ""
            lines.append(f"  {where}column {column!r}, {listing(places, _PROBLEMS_SHOWN)}: {cause}")
        return "\n".join(lines)


def _shown(value: str) -> str:
    """Escaped, so that a look-alike or an invisible character can be seen."""
    return ascii(value[:60]) + "..." * (len(value) > 60)


def warn(message: str) -> None:
    """Issue a CensregWarning that points at the line that called into this package."""
    if (heard := _LISTENER.get()) is not None:
        heard += [message] * (message not in heard)
        return
    package, level = str(Path(__file__).parent), 1
    for depth, (frame, _) in enumerate(traceback.walk_stack(inspect.currentframe()), 1):
        if frame.f_code.co_filename.startswith(package):
            level = depth + 1
    warnings.warn(message, CensregWarning, stacklevel=level)


@contextmanager
def heard_warnings() -> Iterator[list[str]]:
    """Collect our warnings, each once, in place of issuing them. Safe on threads."""
    heard: list[str] = []
    token = _LISTENER.set(heard)
    try:
        yield heard
    finally:
        _LISTENER.reset(token)


def heard_so_far() -> list[str]:
    """By the innermost `heard_warnings`."""
    return list(_LISTENER.get() or [])


def count_of(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listing(items: Iterable[object], most: int = 8) -> str:
    texts = [str(item) for item in items]
    rest = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest


def quoted(names: Iterable[object], most: int = 8) -> str:
    return listing(map(repr, names), most)


def nearest(name: str, choices: Iterable[str]) -> str:
    """A sentence that suggests the closest choice, or lists the choices if none is close."""
    by_folded = {choice.casefold(): choice for choice in choices}
    close = difflib.get_close_matches(name.casefold(), by_folded, n=1)
    if close:
        return f"Did you mean {by_folded[close[0]]!r}?"
    return f"The choices are {quoted(by_folded.values(), 20)}."
