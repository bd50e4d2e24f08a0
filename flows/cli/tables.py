"""Commands on data files: init and validate."""

import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import typer

from censreg.errors import InputError, count_of

from .common import Job, JsonOption, command, project_command
from .printing import Result, columns, finish, typed

_COLUMNS_SHOWN = 25
_BAR = 20


@command("init results.xlsx --response lead")
def init(
    file: Annotated[
        str | None,
        typer.Argument(
            metavar="FILE", help="A data file, folder or glob. With --example, the example's name."
        ),
    ] = None,
    response: Annotated[
        str | None, typer.Option(metavar="NAME", help="The column to predict.")
    ] = None,
    example: Annotated[
        bool, typer.Option("--example", help="Copy an example: blood_metals (default) or radio.")
    ] = False,
    out: Annotated[
        Path | None,
        typer.Option(help="The file to write [default: project.toml], or an example's folder."),
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace files that exist.")] = False,
    as_json: JsonOption = False,
) -> None:
    """Write a starter project file from a data file, or copy an example project."""

    def describe(result: Result) -> Iterator[str]:
        yield f"Wrote {result['project']}." + " It rests on these guesses:" * (not example)
        for guess in result["guesses"]:
            yield textwrap.fill(guess, 100, initial_indent="  - ", subsequent_indent="    ")
        yield from _what_was_read(result)
        yield f"Next: {typed('train', result['project'])}"

    if example and response:
        raise InputError("An example has its own response. Leave out --response or --example.")
    if example:
        from censreg.guessing.examples import copy_example

        result = copy_example(file, out or Path(), force)
    elif file:
        from censreg.guessing.guess import write_project

        result = write_project(Path(file), response, out or Path("project.toml"), force)
    else:
        raise InputError("Name a data file, as in `censreg init results.csv`, or add --example.")
    finish(result, as_json, describe)


@project_command("validate project.toml --cells cells.csv")
def validate(
    job: Job,
    cells: Annotated[
        Path | None, typer.Option(metavar="OUT", help="Write every covariate cell's bounds here.")
    ] = None,
) -> None:
    """Mark and check the cells of a project's data."""

    def describe(result: Result) -> Iterator[str]:
        yield from _what_was_read(result)
        yield f"Next: {job.suggest('train')}"

    job.run("validate.validate", describe, cells=cells)


def _what_was_read(result: Result) -> Iterator[str]:
    files, rows = result["files"], count_of(result["rows"], "row")
    source = Path(files[0]).name if len(files) == 1 else count_of(len(files), "table")
    yield f"Read {rows} from {source}, {result['labelled']:,} with a response."
    yield from pattern(result["response"] | result["columns"] | result["other_columns"])
    for rule in result["below_strongest"]:
        yield f"Rule {rule['rule']} has below_strongest = {rule['value']:.6g}."


def pattern(counts: dict[str, dict[str, int]]) -> list[str]:
    """A table of counts by status, with a bar for the censored share of what was measured."""
    statuses = [s for s in next(iter(counts.values())) if any(c[s] for c in counts.values())]
    rows = []
    for name, count in list(counts.items())[:_COLUMNS_SHOWN]:
        censored = count["left"] + count["right"] + count["interval"]
        share = censored / max(censored + count["observed"], 1)
        bar = f"{share:4.0%} {'#' * round(_BAR * share)}"
        rows.append([name, *(f"{count[status]:,}" for status in statuses), bar])
    lines = columns(["column", *statuses, "censored"], rows, left=(0, len(statuses) + 1))
    more = len(counts) - _COLUMNS_SHOWN
    return [f"  {line}" for line in lines + [f"and {more:,} more, which --json lists"] * (more > 0)]
