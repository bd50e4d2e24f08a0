"""How commands print."""

import json
import shlex
import sys
from collections.abc import Callable, Iterable, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from censreg.errors import CellError

Result = dict[str, Any]
Describe = Callable[[Result], Iterable[str]]


def finish(result: Result, as_json: bool, describe: Describe) -> None:
    for warning in result.get("warnings", []):
        print(printable(f"Warning: {warning}"), file=sys.stderr)
    if as_json:
        print(json.dumps(result), flush=True)
    else:
        print(printable("\n".join(describe(result))), flush=True)


def report_error(error: Exception, message: str) -> None:
    print(printable(f"Error: {message}"), file=sys.stderr)
    if "--json" in sys.argv:
        problems = error.problems[:10_000] if isinstance(error, CellError) else []
        print(json.dumps({"error": message, "cells": [*map(asdict, problems)]}))


def printable(text: str) -> str:
    """A column's name must not be able to send commands to the terminal."""
    return "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in text)


def columns(
    header: Sequence[str], rows: Iterable[Sequence[Any]], left: Sequence[int] = (0,)
) -> list[str]:
    cells = [list(header), *([printable(str(c)).replace("\n", " ") for c in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    form = "  ".join(f"{{:{'<' if j in left else '>'}{width}}}" for j, width in enumerate(widths))
    return [form.format(*row).rstrip() for row in cells]


def number(value: float | None, form: str = ".3f") -> str:
    return "-" if value is None else format(value, form)


def typed(*words: object, home: Path | None = None) -> str:
    """A command to suggest, quoted so that it can be pasted."""
    return shlex.join(["censreg", *map(str, words), *(["--home", str(home)] if home else [])])


def nearby(path: str | Path) -> Path:
    path, here = Path(path), Path.cwd()
    return path.relative_to(here) if path.is_relative_to(here) else path
