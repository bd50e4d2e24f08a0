"""The rows that a fit uses: those of the project's files and, for retraining, of the journal."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from censreg.arrays import Ints, Mask
from censreg.errors import InputError
from censreg.evaluation.contenders import as_seen_by
from censreg.evaluation.drift import RECENT_ROWS
from censreg.project.file import Project
from censreg.tables.dataset import Dataset
from censreg.tables.loading import load_dataset

from ..home.journal import Journal, exclusion
from ..home.journal.reading import QUARANTINED, Entry, for_training, latest_first
from .journal_rows import each_id_once, merged
from .quarantine import Past, Screened, screened

MOSTLY_LATE = "Most new labels"
_LEAST_CLOCK_TIME = 1e5  # seconds. Smaller times are counts, such as rounds or years
_MOST_RECONSIDERED = 20_000


def from_files(project: Project) -> Dataset:
    return chosen_from(load_dataset(project, skip_bad_files=True), project)


def chosen_from(data: Dataset, project: Project) -> Dataset:
    data = _with_silences(each_id_once(data, np.ones(len(data), bool)), project)
    return data[_within_limits(data, project)]


class Gathered(NamedTuple):
    data: Dataset
    numbers: Ints  # each row's in the journal, or 0
    screening: Screened
    replaced: list[tuple[str, int]]  # as `exclusion.replace` takes them


def with_journal(
    project: Project, journal: Journal, past: Past, beside: Sequence[str] = ()
) -> Gathered:
    """Rows in quarantine are screened again, since later rows may bear them out."""
    limits = project.settings.training
    entries = for_training(journal, True, limits.max_labelled)
    # Whatever the cap, the latest rows must show which columns have gone silent.
    entries += for_training(journal, False, max(limits.max_unlabelled, RECENT_ROWS))
    entries += islice(latest_first(journal, QUARANTINED), _MOST_RECONSIDERED)
    return with_entries(project, journal, entries, past, beside=beside)


def record(journal: Journal, gathered: Gathered) -> None:
    exclusion.replace(journal, gathered.replaced)
    exclusion.quarantine(journal, gathered.screening.verdicts)


def with_entries(
    project: Project,
    journal: Journal,
    entries: list[Entry],
    past: Past,
    exempt: Sequence[int] = (),
    beside: Sequence[str] = (),
) -> Gathered:
    """Neither `data.where` nor a cap keeps out the entries whose numbers are `exempt`."""
    files = load_dataset(project, skip_bad_files=True, only=past.columns)
    data, numbers, replaced = merged(files, project, journal, entries, past.rows, exempt, beside)
    screening = screened(project, data, numbers, entries, past)
    data, numbers = data[screening.sound], numbers[screening.sound]
    if data.times is not None and np.isfinite(data.times).any():
        # A row without a time takes the latest that had come before it.
        latest = np.fmax.accumulate(np.where(numbers > 0, data.times, np.nan))
        latest = np.fmax(
            latest, np.fmax.reduce(data.times[numbers == 0], initial=np.nanmin(data.times))
        )
        data = replace(data, times=np.where(np.isnan(data.times), latest, data.times))
    data = _with_silences(data, project)
    kept = _within_limits(data, project) | np.isin(numbers, exempt)
    is_new = (numbers > past.mark) & data.labelled
    if late := int((is_new & ~_in_window(data, project)).sum()):
        note = (
            f"{MOSTLY_LATE if 2 * late > is_new.sum() else 'Some new labels'} lie before "
            f"training.window, and are not used: {late:,}. Check the latest {data.layout.time!r}."
        )
        data = replace(data, warnings=[*data.warnings, note])
    return Gathered(data[kept], numbers[kept], screening, replaced)


def forgotten(project: Project, journal: Journal, rows: Dataset, past: Past) -> int:
    """How many rows of the journal taught the champion something, and are not among `rows`."""
    if not (past.model and past.rows and (theirs := as_seen_by(past.model, rows))):
        return 0
    silent = project.settings.columns.silent_is_missing and {*past.model.silent} - {*rows.silent}
    taught = [past.rows.learnt, past.rows.held_out, *[past.rows.unlabelled] * bool(silent)]
    if not len(lacking := np.setdiff1d(np.concatenate(taught), theirs.keys())):
        return 0
    most_unlabelled = project.settings.training.max_unlabelled * bool(silent)
    entries = for_training(journal, True) + for_training(journal, False, most_unlabelled)
    data, numbers, _ = merged(theirs, project, journal, entries, None)
    return int(np.isin(data.keys()[numbers > 0], lacking).sum())


def _with_silences(data: Dataset, project: Project) -> Dataset:
    return data.with_silences() if project.settings.columns.silent_is_missing else data


def _in_window(data: Dataset, project: Project) -> Mask:
    limits = project.settings.training
    if not limits.span or data.times is None or not data.labelled.any():
        return np.ones(len(data), bool)
    has_unit = not re.fullmatch(r"[0-9.e+ -]+s?", str(limits.window))
    if has_unit and np.abs(data.times).max() < _LEAST_CLOCK_TIME:
        raise InputError(
            f"{project.path}: training.window has a unit, but {data.layout.time!r} holds plain "
            "numbers. Give the window as a number, in that column's own units."
        )
    return ~(data.times <= data.times[data.labelled].max() - limits.span)


def _within_limits(data: Dataset, project: Project) -> Mask:
    limits, keep = project.settings.training, _in_window(data, project)
    order = np.arange(len(data)) if data.times is None else np.argsort(data.times, kind="stable")
    caps = (data.labelled, limits.max_labelled), (~data.labelled, limits.max_unlabelled)
    for rows, most in caps:
        if most is not None:
            keep[order[(rows & keep)[order]][::-1][most:]] = False
    return keep
