"""Drift since the champion's fit, measured on the scored rows."""

from typing import NamedTuple

import numpy as np

from censreg.arrays import Ints
from censreg.errors import heard_warnings
from censreg.evaluation import drift
from censreg.evaluation.drift import Drift
from censreg.evaluation.splits import Familiar
from censreg.project.file import Project
from censreg.tables.dataset import Dataset
from censreg.tables.loading import SKIPPED_FILE
from censreg.tables.outliers import WILD_ROWS

from ..home.journal import Journal
from ..home.journal.recent import recent
from ..tracking.registry import Version
from . import training_rows
from .alarms import Alarm
from .novelties import Novelties, novelties
from .quarantine import Past, Screened


class Changes(NamedTuple):
    drift: Drift
    new_unlabelled: int
    alarms: list[Alarm]  # about rows that no retraining would use
    rows: Dataset  # as the champion reads them
    numbers: Ints  # each row's in the journal, or 0
    screening: Screened
    news: Novelties
    warnings: list[str]


def changes_since(project: Project, journal: Journal, champion: Version, past: Past) -> Changes:
    """Of the journal it reads only the latest rows, and counts the others.

    Raises InputError if the champion cannot read today's rows.
    """
    model, keys, mark = past.model, past.rows, past.mark
    assert model and keys
    latest = recent(journal, mark, drift.RECENT_ROWS)
    # Drift concerns all that is scored, even what is kept out of training.
    new = [e.number for e in latest.entries if e.number > mark or e.number in latest.newly_labelled]
    with heard_warnings():
        rows, numbers, screening, _ = training_rows.with_entries(
            project, journal, latest.entries, past, new
        )
        theirs = rows.remarked(model.design.layout)
        # Keys alone would take a row with no detection for an older one like it.
        present, *labelled = keys.find(theirs)
        is_old_label = ~np.isin(numbers, list(latest.newly_labelled))
        familiar = Familiar(
            present & (numbers <= mark), *(each & is_old_label for each in labelled)
        )
        left_out = latest.excluded + int((~screening.sound).sum())
        heeded = project.settings.columns.silent_is_missing
        found = drift.measure(
            model, theirs, familiar, champion.held_out, latest.scored, left_out, heeded
        )
    found.new_labelled += latest.other_labelled
    found.new_rows += latest.other_rows
    unlabelled = int((~familiar.present & ~rows.labelled).sum()) + latest.other_unlabelled
    kinds = {SKIPPED_FILE: "bad_files", training_rows.MOSTLY_LATE: "late_labels"}
    alarms = [Alarm(kinds[k], text) for text in rows.warnings for k in kinds if text.startswith(k)]
    wild = [text for text in rows.warnings if text.startswith(WILD_ROWS)]
    news = novelties(project, model.design.layout, rows, familiar.present, latest.entries)
    return Changes(
        found, unlabelled, alarms, theirs, numbers, screening, news, news.warnings + wild
    )
