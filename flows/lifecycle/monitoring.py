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

from ..home.journal import Journal
from ..home.journal.recent import recent
from ..tracking import registry
from ..tracking.registry import Version
from ..tracking.store import Store
from . import training_rows


class Changes(NamedTuple):
    drift: Drift
    new_unlabelled: int
    skipped_files: list[str]
    rows: Dataset  # as the champion reads them
    numbers: Ints  # each row's in the journal, or 0


def changes_since(project: Project, store: Store, journal: Journal, champion: Version) -> Changes:
    """Of the journal it reads only the latest rows, and counts the others.

    Raises InputError if the champion cannot read today's rows.
    """
    model, keys = registry.load_model(store, champion)[0], registry.load_rows(store, champion)
    mark = champion.journal_mark
    latest = recent(journal, mark, drift.RECENT_ROWS)
    # Drift concerns all that is scored, even what is kept out of training.
    new = [e.number for e in latest.entries if e.number > mark or e.number in latest.newly_labelled]
    with heard_warnings():
        rows, numbers, _ = training_rows.with_entries(project, journal, latest.entries, keys, new)
        theirs = rows.remarked(model.design.layout)
        # Keys alone would take a row with no detection for an older one like it.
        present, *labelled = keys.find(theirs)
        is_old_label = ~np.isin(numbers, list(latest.newly_labelled))
        familiar = Familiar(
            present & (numbers <= mark), *(each & is_old_label for each in labelled)
        )
        found = drift.measure(model, theirs, familiar, champion.held_out, latest.scored)
    found.new_labelled += latest.other_labelled
    found.new_rows += latest.other_rows
    unlabelled = int((~familiar.present & ~rows.labelled).sum()) + latest.other_unlabelled
    skipped = [text for text in rows.warnings if text.startswith(SKIPPED_FILE)]
    return Changes(found, unlabelled, skipped, theirs, numbers)
