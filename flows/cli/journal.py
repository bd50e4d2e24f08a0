"""Commands on the journal: label and journal."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import typer

from censreg.errors import InputError, count_of

from ..home.folder import Home
from ..home.workspace import Workspace
from ..runtime.text import columns, number
from .common import Job, project_command
from .printing import Result


@project_command("label project.toml results.csv")
def label(
    job: Job,
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="Ids and responses: a file, folder or glob.")
    ],
) -> None:
    """Give scored rows their responses, or correct earlier ones."""
    from ..lifecycle.journal_upkeep import label_from_files

    def describe(result: Result) -> Iterator[str]:
        untaken = len(result["unknown"]) + len(result["ambiguous"])
        yield (
            f"Read {count_of(result['rows'], 'row')}: {result['labelled']:,} newly labelled, "
            f"{result['corrected']:,} corrected, {result['unchanged']:,} unchanged, "
            f"{untaken:,} not taken."
        )

    job.finish(label_from_files(job.open(), Home.at(job.home), file), describe)


@project_command('journal project.toml --source today.csv --exclude "the probe was dry"')
def journal(
    job: Job,
    ids: Annotated[
        list[str] | None, typer.Option("--id", metavar="ID", help="Rows with this id.")
    ] = None,
    rows: Annotated[
        list[int] | None,
        typer.Option("--row", metavar="N", min=0, max=2**62, help="The row with this number."),
    ] = None,
    sources: Annotated[
        list[str] | None,
        typer.Option("--source", metavar="NAME", help="Rows from this file or request key."),
    ] = None,
    since: Annotated[
        str | None, typer.Option(metavar="TIME", help="Rows received from 2026-03-01, or 2h ago.")
    ] = None,
    before: Annotated[
        str | None, typer.Option(metavar="TIME", help="Rows received before then.")
    ] = None,
    excluded: Annotated[bool, typer.Option("--excluded", help="Rows that are excluded.")] = False,
    reason: Annotated[
        str | None, typer.Option(metavar="TEXT", help="Rows whose reason for exclusion holds this.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option("--out", metavar="OUT", help="Write the rows here.")
    ] = None,
    history: Annotated[
        bool, typer.Option("--history", help="A line for each arrival, correction and exclusion.")
    ] = False,
    exclude: Annotated[
        str | None, typer.Option(metavar="REASON", help="Keep the rows out of training.")
    ] = None,
    readmit: Annotated[bool, typer.Option("--readmit", help="Let them back in.")] = False,
    accept_loss: Annotated[
        bool, typer.Option("--accept-loss", help="Go on with a journal that has lost rows.")
    ] = False,
    move: Annotated[
        bool, typer.Option("--move", help="Move the home's journal to journal.url.")
    ] = False,
) -> None:
    """List or export scored rows, exclude them from training, or readmit them."""
    from ..home.journal import Journal, moving
    from ..home.journal.listing import Choice
    from ..lifecycle import journal_upkeep

    if exclude is not None and (readmit or not exclude.strip() or exclude.startswith("--")):
        raise InputError(
            'Give --exclude a reason, as in --exclude "wrong units", and no --readmit.'
        )
    times = journal_upkeep.moment(since), journal_upkeep.moment(before)
    choice = Choice(ids or (), rows or (), sources or (), *times, excluded, reason)
    project = job.open()
    book = Journal(workspace := Workspace.of(Home.at(job.home), project))
    result: Result = {"moved": moving.move(workspace)} if move else {}
    result |= {"loss_accepted": book.accept_loss()} if accept_loss else {}
    if exclude or readmit:
        result |= journal_upkeep.decide(book, choice, exclude)
    job.finish(result | journal_upkeep.show(project, book, choice, out, history), _listing)


def _listing(result: Result) -> Iterator[str]:
    if "moved" in result:
        yield f"Moved {count_of(result['moved'], 'row')} to PostgreSQL, with all their records."
        yield "The home keeps the old file as journal-moved.TIME.db, which you may delete."
        return
    if "loss_accepted" in result:
        yield (
            "The journal goes on without the lost rows."
            if result["loss_accepted"]
            else "Nothing was lost."
        )
    for key, verb in (("newly_excluded", "Excluded"), ("readmitted", "Readmitted")):
        if key in result:
            yield f"{verb} {count_of(result[key], 'row')}. The next retraining follows that."
            return
    yield (
        f"{count_of(result['rows'], 'row')}: {result['labelled']:,} labelled, "
        f"{result['excluded']:,} excluded from training."
    )
    if result["out"]:
        yield f"Wrote {result['out']}."
    elif lines := result["latest"]:
        header = list(dict.fromkeys(name for line in lines for name in line))
        cells = [[_shown(line.get(name)) for name in header] for line in lines]
        yield from columns(
            [name.removeprefix("journal_") for name in header], cells, range(len(header))
        )
        yield from ["These are the latest. --out writes them all, with every column."]


def _shown(value: object) -> str:
    return number(value, ".5g") if isinstance(value, float) or value is None else str(value)[:60]
