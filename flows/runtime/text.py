"""Plain text for people, in which a user's text stays text."""

import textwrap
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

Result = dict[str, Any]  # what a flow returns, and `--json` prints

_CODE_WIDTH = 60  # what both UIs show of a line


class Account(NamedTuple):
    """What a run came to."""

    state: str  # one word, since Prefect names its events by it
    headline: str
    lines: list[str]


def printable(text: str) -> str:
    """A column's name must not be able to send commands to the terminal."""
    return "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in text)


def as_code(text: str) -> str:
    """Both UIs render Markdown, and a column's name must not become a link."""
    lines = []
    for line in printable(text).split("\n"):
        is_of_table = "  " in line.strip() or not line.strip()
        lines += [line] if is_of_table else textwrap.wrap(line, _CODE_WIDTH, subsequent_indent="  ")
    return "\n".join(f"    {line}" for line in lines)


def columns(
    header: Sequence[str], rows: Iterable[Sequence[Any]], left: Sequence[int] = (0,)
) -> list[str]:
    cells = [list(header), *([printable(str(c)).replace("\n", " ") for c in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    form = "  ".join(f"{{:{'<' if j in left else '>'}{width}}}" for j, width in enumerate(widths))
    return [form.format(*row).rstrip() for row in cells]


def number(value: float | None, form: str = ".3f") -> str:
    return "-" if value is None else format(value, form)


def nearby(path: str | Path) -> Path:
    path, here = Path(path), Path.cwd()
    return path.relative_to(here) if path.is_relative_to(here) else path
