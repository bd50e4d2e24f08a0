"""Commands on data files: validate."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import typer

from censreg.errors import count_of

from .common import (
    DataOption,
    HomeOption,
    JsonOption,
    ProjectFile,
    Result,
    SetOption,
    columns,
    command,
    finish,
    run_flow,
    typed,
)  # fmt: skip

_COLUMNS_SHOWN = 25
_BAR = 20


@command("validate project.toml --cells cells.csv")
def validate(
    project: ProjectFile,
    cells: Annotated[
        Path | None, typer.Option(metavar="OUT", help="Write every covariate cell's bounds here.")
    ] = None,
    data: DataOption = None,
    overrides: SetOption = None,
    home: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Mark and check the cells of a project's data."""

    def describe(result: Result) -> Iterator[str]:
        files = result["files"]
        source = Path(files[0]).name if len(files) == 1 else count_of(len(files), "table")
        yield f"Read {count_of(result['rows'], 'row')} from {source}, {result['labelled']:,} with a response."
        yield from pattern(result["response"] | result["columns"])
        yield f"Next: {typed('train', project, home=home)}"

    result = run_flow(
        "validate.validate", home, project=project, data=data, overrides=overrides, cells=cells
    )
    finish(result, as_json, describe)


def pattern(counts: dict[str, dict[str, int]]) -> list[str]:
    """A table of counts by status, with a bar for the share censored."""
    statuses = [s for s in next(iter(counts.values())) if any(c[s] for c in counts.values())]
    rows = []
    for name, count in list(counts.items())[:_COLUMNS_SHOWN]:
        share = (count["left"] + count["right"] + count["interval"]) / max(sum(count.values()), 1)
        bar = f"{share:4.0%} {'#' * round(_BAR * share)}"
        rows.append([name, *(f"{count[status]:,}" for status in statuses), bar])
    lines = columns(["column", *statuses, "censored"], rows, left=(0, len(statuses) + 1))
    more = len(counts) - _COLUMNS_SHOWN
    return [f"  {line}" for line in lines + [f"and {more:,} more, which --json lists"] * (more > 0)]
