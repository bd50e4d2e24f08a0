"""What a user does to a journal by hand: labelling, looking, exporting and excluding."""

import time
from datetime import UTC, datetime
from functools import partial
from itertools import chain, islice
from pathlib import Path

import pandas as pd

from censreg.errors import InputError, heard_warnings, quoted
from censreg.project.file import Project
from censreg.project.settings import duration
from censreg.tables.files import files_at, files_of, passed_over, read_tables
from censreg.tables.raw.notation import tidy
from censreg.tables.writing import check_output, table_writer

from ..home.folder import Home
from ..home.journal import Journal, exclusion, labelling, listing
from ..home.journal.listing import Choice
from ..home.workspace import Workspace
from ..runtime.results import Result, plain

_LINES_SHOWN = 20
_SHOWN = ("journal_", "served_version", "served_mean", "served_probability")


def label_from_files(project: Project, home: Home, file: Path) -> Result:
    from .in_service import served_for  # the model is slow to import, and only this needs it

    with heard_warnings() as warnings:
        layout = served_for(home, project).model.design.layout
        alone = layout.changed(columns=[])  # or a long file's covariates would be missed aloud
        files = {path: read_tables(path, project.settings, alone) for path in files_at(file)}
        tables = [(path.name, table) for path, own in files.items() for table in own]
        result = labelling.label(Journal(Workspace.of(home, project)), layout, tables)
    return result | {"warnings": warnings + passed_over(file)}


def moment(text: str | None) -> float | None:
    """From a date, which is in UTC unless it says otherwise, or from a time ago."""
    if text is None:
        return None
    try:
        given = datetime.fromisoformat(text)
        return given.replace(tzinfo=given.tzinfo or UTC).timestamp()
    except ValueError:
        if text.strip()[-1:].isalpha() and "T" not in text:
            return time.time() - duration(text.removesuffix("ago"))
    raise InputError(f"{text!r} is not a time. Write it as in 2026-03-01, 2026-03-01T14:30 or 2h.")


def decide(journal: Journal, choice: Choice, reason: str | None) -> Result:
    """Exclude the chosen rows for that reason, or readmit them if there is none."""
    if not (conditions := choice.conditions()):
        raise InputError(
            "Choose the rows, by --id, --row, --source, --since, --before or --reason."
        )
    if not listing.counts(journal, conditions)["rows"]:
        raise InputError("No row of the journal fits that choice. `censreg journal` lists them.")
    if reason:
        return {"newly_excluded": exclusion.exclude(journal, conditions, reason)}
    return {"readmitted": exclusion.readmit(journal, conditions)}


def show(
    project: Project, journal: Journal, choice: Choice, out: Path | None, history: bool
) -> Result:
    conditions, data = choice.conditions(), project.settings.data
    lines = listing.history if history else partial(listing.standing, id_column=data.id)
    result = listing.counts(journal, conditions)
    if out:
        check_output(out, *files_of(project))
        with table_writer(out) as write:
            for page in lines(journal, conditions) if result["rows"] else []:
                write(pd.DataFrame(page, dtype=object))
    pages = (page[::-1] for page in lines(journal, conditions, backwards=True))
    own = {tidy(name) for name in (data.id or "", data.response)}
    latest = [
        {
            name: value
            for name, value in line.items()
            if name.startswith(_SHOWN) or tidy(name) in own
        }
        for line in islice(chain.from_iterable(pages), _LINES_SHOWN)
    ]
    unknown = listing.unknown_ids(journal, choice.ids)
    warnings = [f"The journal has no row with the id {quoted(unknown)}."] * bool(unknown)
    if out and any(rule.absent for rule in project.settings.censoring):
        warnings.append(
            f"A column that a row left out is blank in {out.name}, so it would be read back as "
            "missing, and not as a non-detect."
        )
    return plain(result | {"latest": latest[::-1], "out": out, "warnings": warnings})
