"""The paper's exact strategy: a refit that includes the rows to score."""

from pathlib import Path

import numpy as np

from censreg.errors import InputError
from censreg.model import scoring
from censreg.model.inference.refitting import TrainingRows, refit_with
from censreg.project.file import Project
from censreg.tables.dataset import marked_plainly
from censreg.tables.marking.schema import validated

from ..home.journal import Journal
from ..tracking.served import Served
from . import training_rows
from .file_scoring import Piece, checked_pieces
from .quarantine import Past


def refitted(
    project: Project, served: Served, paths: list[Path], journal: Journal, skip_bad_rows: bool
) -> tuple[Served, list[Piece]]:
    """And the rows that it was refitted with, since the files may change meanwhile."""
    model, layout = served.model, served.model.design.layout
    pieces = list(checked_pieces(project, model, paths, skip_bad_rows))
    tables = [piece.table for piece in pieces]
    tables = [t[~np.isin(t.numbers, list(scoring.bad_rows(model, t, validated)))] for t in tables]
    if not (tables := [table for table in tables if len(table)]):
        return served, pieces
    past = Past(model, None, served.journal_mark, served.journal_mark, layout.raw_columns)
    rows = training_rows.with_journal(project, journal, past).data.remarked(layout)
    # A row's own response must not shape its prediction, nor may the row count twice.
    asked = marked_plainly(tables, layout)
    alike = np.isin(rows.contents(with_response=False), asked.contents(with_response=False))
    repeated = alike & rows.from_journal
    others = ~np.where(rows.ids == "", repeated, np.isin(rows.ids, asked.ids))
    if (others & rows.labelled).sum() < rows.labelled.sum() / 2:
        raise InputError(
            f"Most training rows have an id ({layout.id!r}) that is also in the file to score, so "
            "--exact would fit to the responses that it predicts. Give new rows new ids."
        )
    if project.settings.columns.silent_is_missing:
        rows = rows.with_silences().for_fitting()
    rows = rows[others]
    groups = model.groups_in(*rows.raw()) if model.groups else rows.groups
    training = TrainingRows(rows.X, rows.y, groups, rows.survey if model.record.survey else None)
    model = refit_with(model, training, asked.X, model.groups_in(*tables), served.options)
    return served._replace(model=model), pieces
