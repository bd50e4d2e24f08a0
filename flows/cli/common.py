"""The options that commands share, and how they print."""

import json
import os
import shlex
import sys
from collections.abc import Callable, Iterable, Sequence
from dataclasses import asdict
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from censreg.errors import CellError
from censreg.progress import progress_bar

if TYPE_CHECKING:
    from censreg.project.file import Project

    from ..tracking.store import Store

Result = dict[str, Any]

app = typer.Typer(
    help="Bayesian prediction from covariates that fall below detection limits.",
    epilog="Example: censreg init results.xlsx --response lead && censreg train project.toml",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)

ProjectFile = Annotated[Path, typer.Argument(metavar="PROJECT", help="The project file.")]
HomeOption = Annotated[
    Path | None,
    typer.Option("--home", help="The home folder [default: $CENSREG_HOME or ./mlruns]."),
]
DataOption = Annotated[
    str | None, typer.Option("--data", metavar="PATH", help="Use this in place of data.path.")
]
SetOption = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Override a key, as in model.draws=200."),
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print one JSON object on stdout.")]


@app.callback(invoke_without_command=True)
def _before_any_command(
    home: HomeOption = None,
    version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
) -> None:
    if version:
        print(import_module("censreg").__version__)
        raise typer.Exit
    if home is not None:
        os.environ["CENSREG_HOME"] = str(home)


def command(example: str, name: str | None = None) -> Callable[[Callable[..., None]], Any]:
    return app.command(name, epilog=f"\b\nExample:\n  censreg {example}")


def open_project(path: Path, data: str | None, overrides: list[str] | None) -> "Project":
    from censreg.project.file import load_project

    return load_project(path, data, overrides or ())


def open_store(project: "Project", home: Path | None) -> "Store":
    from ..home.folder import Home
    from ..tracking.store import Store

    return Store(Home.at(home), project.name)


def run_flow(name: str, home: Path | None, **arguments: Any) -> Result:
    """Run a flow, named as in "train.retrain", against a Prefect server."""
    from ..home.folder import Home
    from ..services.prefect_server import for_one_command

    module, function = name.split(".")
    if "project" in arguments:  # a fault in it should not wait for a server
        open_project(arguments["project"], arguments["data"], arguments["overrides"])
        arguments["overrides"] = arguments["overrides"] or []
    place = Home.at(home)
    values = {key: str(v) if isinstance(v, Path) else v for key, v in arguments.items()}
    with (
        progress_bar(f"censreg {function.replace('score_', '')}"),
        for_one_command(place, lambda: import_module(f"...{module}", __name__)),
    ):
        flow = getattr(import_module(f"...{module}", __name__), function)
        if "home" in flow.parameters.properties:
            values["home"] = str(place.path)
        return flow(**values)


def finish(result: Result, as_json: bool, describe: Callable[[Result], Iterable[str]]) -> None:
    for warning in result.get("warnings", []):
        print(printable(f"Warning: {warning}"), file=sys.stderr)
    if as_json:
        print(json.dumps(result), flush=True)
    else:
        print(printable("\n".join(describe(result))), flush=True)


def report_error(error: Exception, message: str) -> None:
    print(printable(f"Error: {message}"), file=sys.stderr)
    if "--json" in sys.argv:
        cells = (
            [asdict(cell) for cell in error.problems[:10_000]]
            if isinstance(error, CellError)
            else []
        )
        print(json.dumps({"error": message, "cells": cells}))


def printable(text: str) -> str:
    """A column's name must not be able to send commands to the terminal."""
    return "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in text)


def columns(
    header: Sequence[str], rows: Iterable[Sequence[Any]], left: Sequence[int] = (0,)
) -> list[str]:
    cells = [list(header), *([printable(str(c)).replace("\n", " ") for c in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return [
        "  ".join(
            cell.ljust(widths[j]) if j in left else cell.rjust(widths[j])
            for j, cell in enumerate(row)
        ).rstrip()
        for row in cells
    ]


def number(value: float | None, form: str = ".3f") -> str:
    return "-" if value is None else format(value, form)


def typed(*words: object, home: Path | None = None) -> str:
    """A command to suggest, quoted so that it can be pasted."""
    return shlex.join(["censreg", *map(str, words), *(["--home", str(home)] if home else [])])


def nearby(path: str | Path) -> Path:
    return (
        Path(path).relative_to(Path.cwd()) if Path(path).is_relative_to(Path.cwd()) else Path(path)
    )
