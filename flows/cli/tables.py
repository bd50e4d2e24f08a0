"""Commands on data files: init and validate."""

import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import typer

from censreg.errors import InputError

from ..accounts.validation import of_validation
from ..home.folder import Home
from .common import Job, JsonOption, command, project_command
from .printing import Result, finish, typed


@command("init results.xlsx --response lead")
def init(
    files: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="FILE...",
            help="Data files, folders or globs. With --example, the example's name.",
        ),
    ] = None,
    response: Annotated[
        str | None, typer.Option(metavar="NAME", help="The column to predict.")
    ] = None,
    example: Annotated[
        bool,
        typer.Option("--example", help="Copy an example: blood_metals (default), radio or survey."),
    ] = False,
    out: Annotated[
        Path | None,
        typer.Option(help="The file to write [default: project.toml], or an example's folder."),
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace files that exist.")] = False,
    as_json: JsonOption = False,
) -> None:
    """Write a starter project file from data files, or copy an example project."""

    def describe(result: Result) -> Iterator[str]:
        yield f"Wrote {result['project']}." + " It rests on these guesses:" * (not example)
        for guess in result["guesses"]:
            yield textwrap.fill(guess, 100, initial_indent="  - ", subsequent_indent="    ")
        yield from of_validation(result).lines
        if result.get("for_effects"):
            yield f"Next: {typed('effects', result['project'])}"
        else:
            yield f"For effects and their intervals: {typed('effects', result['project'])}"
            yield f"Next: {typed('train', result['project'])}"

    if example and response:
        raise InputError("An example has its own response. Leave out --response or --example.")
    if example:
        from censreg.guessing.examples import copy_example

        result = copy_example(" ".join(files or []), out or Path(), force)
    elif files:
        from censreg.guessing.guess import write_project

        result = write_project([*map(Path, files)], response, out or Path("project.toml"), force)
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
    from ..services.prefect_server import connect, running_server

    def describe(result: Result) -> Iterator[str]:
        yield from of_validation(result).lines
        yield f"Next: {job.suggest('train')}"

    if job.open().settings.schedule.cron and not running_server(home := Home.at(job.home)):
        connect(home)  # Prefect reads the cron line, and must not read the user's settings
    job.run("validate.validate", describe, needs_engine=False, cells=cells)
