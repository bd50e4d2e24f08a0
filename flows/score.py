"""The flows that score with the champion: one file, or all that wait in the inbox."""

import time
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from censreg.errors import InputError, heard_warnings
from censreg.model.fitted import Fitted
from censreg.model.inference.fitting import refit_with
from censreg.project.file import Project, load_project
from censreg.tables.dataset import joined, marked
from censreg.tables.files import files_at, files_of, passed_over, read_tables
from censreg.tables.marking.cells import Cells, require_columns
from censreg.tables.marking.schema import validated
from censreg.tables.raw.table import Table
from censreg.tables.writing import check_output, write_table

from .home.folder import Home
from .home.inbox import Inbox
from .home.journal import Journal, JournalError
from .lifecycle import training_rows
from .runtime.results import Result, plain
from .runtime.tasks import flow, step
from .tracking import serving
from .tracking.serving import Served


@flow
def score(
    project: str,
    file: str,
    out: str,
    home: str | None = None,
    data: str | None = None,
    overrides: Sequence[str] = (),
    exact: bool = False,
    journal: bool = True,
) -> Result:
    """Score a file, or the files of a folder or glob. `exact` first refits with their rows."""
    loaded, place = load_project(project, data, overrides), Home.at(home)
    paths = files_at(Path(file))
    check_output(Path(out), *files_of(loaded), *paths)
    with heard_warnings() as warnings, Journal(place, loaded.name) as book:
        served = step(serving.champion)(place, loaded.name)
        result = step(score_files)(loaded, served, paths, Path(out), book, journal, exact)
    return result | {"warnings": warnings + passed_over(Path(file))}


@flow
def score_inbox(
    project: str, home: str | None = None, data: str | None = None, overrides: Sequence[str] = ()
) -> Result:
    """Score each file that waits in the inbox. A bad one is set aside, and the others go on."""
    loaded, place = load_project(project, data, overrides), Home.at(home)
    inbox, scored, set_aside = Inbox.of(place, loaded), {}, {}
    with (
        place.lock(f"{loaded.name}.inbox"),
        heard_warnings() as warnings,
        Journal(place, loaded.name) as book,
    ):
        served = step(serving.champion)(place, loaded.name)
        time.sleep(inbox.seconds_until_settled())
        for path in inbox.waiting():
            state, out = inbox.state_of(path), inbox.output_for(path)
            try:
                rows = score_files(loaded, served, [path], out, book)["rows"]
            except (OSError, JournalError):
                raise  # the fault is ours, so the file waits for the next run
            except Exception as error:
                if inbox.state_of(path) == state:
                    set_aside[path.name] = str(error)
                    inbox.set_aside(path, str(error))
                continue
            # A file that grew meanwhile stays, and is scored again when it has settled.
            if inbox.state_of(path) == state:
                scored[path.name] = rows
                inbox.finish(path)
    return {
        "version": served.version,
        "rows": sum(scored.values()),
        "scored": scored,
        "set_aside": set_aside,
        "inbox": str(inbox.path),
        "warnings": warnings,
    }


def score_files(
    project: Project,
    served: Served,
    paths: list[Path],
    out: Path,
    journal: Journal,
    record: bool = True,
    exact: bool = False,
) -> Result:
    model, settings = served.model, project.settings
    tables, sources = [], []
    for path in paths:
        for place, table in enumerate(read_tables(path, settings, model.design.layout)):
            require_columns(table, model.design.layout)
            tables.append(table)
            sources.append(f"file {path.name}" + (f" sheet {place + 1}" if place else ""))
    if not any(map(len, tables)):
        raise InputError(f"{paths[0]} has a header but no rows.")
    cells = [model.read_rows(table, validated) for table in tables]
    if exact:
        model = _exact_model(project, journal, served, tables, cells)
    answers = [
        model.answers(table, own, settings.output, settings.model.n_jobs)
        for table, own in zip(tables, cells, strict=True)
    ]
    if record:  # only now, since a later table may have been refused
        for source, table, own, given in zip(sources, tables, cells, answers, strict=True):
            journal.record(table, own, given, served.version, source)
    frame = pd.concat(map(pd.DataFrame, answers), ignore_index=True)
    write_table(frame, out)
    known = frame["log_score"].dropna() if "log_score" in frame else pd.Series(dtype=float)
    result = {"rows": len(frame), "version": served.version, "out": out}
    return plain(result | {"labelled": len(known), "log_score": known.mean()})


def _exact_model(
    project: Project, journal: Journal, served: Served, tables: list[Table], cells: list[Cells]
) -> Fitted:
    model, layout = served.model, served.model.design.layout
    for table, own in zip(tables, cells, strict=True):
        model.design.bounds(own.X, table)
    rows = training_rows.with_journal(project, journal, None).remarked(layout)
    # A row's own response must not shape its prediction, nor may the row count twice.
    asked = joined([marked(table, layout.changed(group=[], time=None)) for table in tables])
    alike = np.isin(rows.contents(with_response=False), asked.contents(with_response=False))
    repeated = alike & training_rows.are_scored(rows)
    others = ~np.where(rows.ids == "", repeated, np.isin(rows.ids, asked.ids))
    if (others & rows.labelled).sum() < rows.labelled.sum() / 2:
        raise InputError(
            f"Most training rows have an id ({layout.id!r}) that is also in the file to score, so "
            "--exact would fit to the responses that it predicts. Give new rows new ids."
        )
    rows = rows[others]
    return refit_with(model, rows.X, rows.y, asked.X, served.options)
