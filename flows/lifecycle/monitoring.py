"""Drift since the champion's fit, measured on the scored rows."""

from typing import NamedTuple

from censreg.errors import heard_warnings
from censreg.evaluation import drift
from censreg.evaluation.drift import Drift
from censreg.project.file import Project
from censreg.tables.loading import SKIPPED_FILE

from ..home.journal import Journal
from ..tracking import registry
from ..tracking.registry import Version
from ..tracking.store import Store
from . import training_rows


class Changes(NamedTuple):
    drift: Drift
    new_unlabelled: int
    skipped_files: list[str]


def changes_since(project: Project, store: Store, journal: Journal, champion: Version) -> Changes:
    """Raises InputError if the champion cannot read today's rows."""
    model, keys = registry.load_model(store, champion)[0], registry.load_rows(store, champion)
    with heard_warnings():
        rows = training_rows.with_journal(project, journal, keys, champion.journal_mark)
        theirs = rows.remarked(model.design.layout)
        familiar, scored = keys.find(theirs), journal.count_after(champion.journal_mark)
        found = drift.measure(model, theirs, familiar, champion.held_out, scored)
    skipped = [text for text in rows.warnings if text.startswith(SKIPPED_FILE)]
    return Changes(found, int((~familiar.present & ~rows.labelled).sum()), skipped)
