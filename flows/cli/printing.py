"""How commands print."""

import json
import shlex
import subprocess
import sys
from collections.abc import Callable, Iterable
from dataclasses import asdict
from pathlib import Path

from censreg.errors import CellError

from ..runtime.text import Result as Result
from ..runtime.text import printable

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


def typed(*words: object, home: Path | None = None) -> str:
    """A command to suggest, quoted so that it can be pasted."""
    join = subprocess.list2cmdline if sys.platform == "win32" else shlex.join
    return join(["censreg", *map(str, words), *(["--home", str(home)] if home else [])])
