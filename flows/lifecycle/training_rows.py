"""The rows that a fit uses: those of the project's files and, for retraining, of the journal."""

import hashlib
import json
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby
from typing import NamedTuple

import numpy as np
import pandas as pd

from censreg.arrays import Ints, Mask
from censreg.errors import CellError, InputError, count_of
from censreg.evaluation.trial import RowKeys
from censreg.project.file import Project
from censreg.project.settings import duration
from censreg.tables.dataset import Dataset, joined, marked
from censreg.tables.loading import load_dataset
from censreg.tables.marking.layout import Layout
from censreg.tables.raw.conditions import rows_where
from censreg.tables.raw.notation import ABSENT
from censreg.tables.raw.table import Table

from ..home.journal import Journal, exclusion
from ..home.journal.arrivals import REQUEST
from ..home.journal.reading import Entry, for_training

_JOURNAL = "the journal"
_LEAST_CLOCK_TIME = 1e5  # seconds. Smaller times are counts, such as rounds or years
# A scored file that repeats the training data to this degree is those data, not new rows.
_SAME_FILE_SHARE = 0.9
_DATE_IN_EITHER_ORDER = re.compile(r"\D*\d{1,2} ?[./-] ?\d{1,2} ?[./-]")


def from_files(project: Project) -> Dataset:
    return chosen_from(load_dataset(project, skip_bad_files=True), project)


def chosen_from(data: Dataset, project: Project) -> Dataset:
    data = _each_id_once(data, np.ones(len(data), bool))
    return data[_within_limits(data, project)]


def with_journal(project: Project, journal: Journal, known: RowKeys | None) -> Dataset:
    """`known` holds the champion's rows, which tells the labels that are new."""
    limits = project.settings.training
    entries = for_training(journal, True, limits.max_labelled)
    entries += for_training(journal, False, limits.max_unlabelled)
    data, _, replaced = with_entries(project, journal, entries, known)
    exclusion.replace(journal, replaced)
    return data


class Gathered(NamedTuple):
    data: Dataset
    numbers: Ints  # each row's in the journal, or 0
    replaced: list[tuple[str, int]]  # as `exclusion.replace` takes them


def with_entries(
    project: Project,
    journal: Journal,
    entries: list[Entry],
    known: RowKeys | None,
    exempt: Sequence[int] = (),
) -> Gathered:
    """Neither `data.where` nor a cap keeps out the entries whose numbers are `exempt`."""
    files = load_dataset(project, skip_bad_files=True)
    entries = list({entry.number: entry for entry in entries}.values())
    parts, left_out = _marked_entries(entries, files.layout, project, exempt)
    data = joined([files, *parts])
    if left_out:
        note = f"{count_of(left_out, 'row')} of the journal lack what these settings need."
        data = replace(data, warnings=[*data.warnings, note])
    if data.times is not None and np.isfinite(data.times).any():
        times = np.where(np.isnan(data.times), np.nanmax(data.times), data.times)
        data = replace(data, times=times)

    numbers = np.concatenate([np.zeros(len(files), int), *(p.tables[0].numbers for p in parts)])
    origins = {e.number: e.file for e in entries if e.file and not e.source.startswith(REQUEST)}
    data = data[
        ~_scored_training_rows(data, numbers, np.array([origins.get(n, 0) for n in numbers]))
    ]
    came_later = [entry.number for entry in entries if entry.kind in ("label", "correction")]
    replaced = _replaced_without_id(data, numbers[data.positions], came_later, journal, known)
    data = data[~np.isin(numbers[data.positions], [number for _, number in replaced])]
    data = _each_id_once(data, numbers[data.positions] == 0)
    data = data[_within_limits(data, project) | np.isin(numbers[data.positions], exempt)]
    return Gathered(data, numbers[data.positions], replaced)


def are_scored(data: Dataset) -> Mask:
    """The rows that came from the journal."""
    tables = data.tables
    return np.repeat([t.source == _JOURNAL for t in tables], [*map(len, tables)])[data.positions]


def fingerprint(data: Dataset) -> str:
    """Of the marked rows, whatever their order, their files' names or their spelling."""
    hashes = data.contents()
    for extra in (data.ids, data.groups, data.times):
        if extra is not None:
            hashes = pd.util.hash_array(hashes ^ pd.util.hash_array(extra))
    names = json.dumps(sorted(data.layout.columns)).encode()
    return hashlib.sha256(names + np.sort(hashes).tobytes()).hexdigest()[:16]


def _marked_entries(
    entries: list[Entry], layout: Layout, project: Project, exempt: Sequence[int]
) -> tuple[list[Dataset], int]:
    """Rows that today's settings cannot read are left out and counted."""
    parts, left_out, where = [], 0, project.settings.data.where
    wanted = [*layout.raw_columns, *where]
    for decimal, run in groupby(sorted(entries), lambda entry: entry.decimal):
        batch = list(run)
        table = Table.from_records([entry.cells for entry in batch], _JOURNAL, decimal, wanted)
        # Some rows came with a response and some with no such column.
        responses = [None if cell is ABSENT else cell for cell in table.column(layout.response)]
        frame = table.frame.copy()
        frame[layout.response] = pd.Series(responses, dtype=object)
        table = replace(table, frame=frame, numbers=np.array([entry.number for entry in batch]))
        while len(table):
            try:
                # A scored row need not carry the columns that select training rows.
                given = {name: rule for name, rule in where.items() if table.has(name)}
                chosen = rows_where(table, given, if_absent=True) | np.isin(table.numbers, exempt)
                if chosen.any():
                    parts.append(marked(table[chosen], layout))
                break
            except CellError as error:
                bad = np.isin(table.numbers, [problem.row for problem in error.problems])
            except InputError:
                bad = _suspects(table, layout)
            left_out, table = left_out + int(bad.sum()), table[~bad]
    return parts, left_out


def _suspects(table: Table, layout: Layout) -> Mask:
    """After an error that names no rows. Scoring reads no time, so 01/02/2024 can get in."""
    times = table.texts(layout.time) if layout.time else ()
    unclear = np.array([bool(_DATE_IN_EITHER_ORDER.match(text)) for text in times], bool)
    return unclear if unclear.any() else np.ones(len(table), bool)


def _scored_training_rows(data: Dataset, numbers: Ints, origins: Ints) -> Mask:
    """Labelled rows without an id that came from scoring a copy of the training data."""
    candidates = data.labelled & (origins > 0)
    if not candidates.any():
        return candidates
    contents = data.contents()
    in_files = pd.Series(np.isin(contents, contents[numbers == 0]))
    shares = in_files.groupby(origins * candidates).transform("mean")
    return candidates & (in_files & (shares >= _SAME_FILE_SHARE)).to_numpy()


def _replaced_without_id(
    data: Dataset, numbers: Ints, own_labels: list[int], journal: Journal, known: RowKeys | None
) -> list[tuple[str, int]]:
    """Each new labelled row replaces, for good, one scored row with the same cells.

    The rows in `own_labels` were such scored rows themselves, and replace no other.
    """
    waiting = np.flatnonzero((numbers > 0) & ~data.labelled & (data.ids == ""))
    if known is None or not len(waiting):
        return []
    keys, cells = data.keys(), data.contents(with_response=False)
    new = data.labelled & ~np.isin(keys, np.concatenate([known.learnt, known.held_out]))
    new &= np.isin(cells, cells[waiting]) & ~np.isin(numbers, own_labels)
    used = exclusion.replacing_keys(journal, map(str, keys[new]))
    by_cells: dict[int, list[str]] = {}
    for row in np.flatnonzero(new):
        if str(keys[row]) not in used:
            by_cells.setdefault(cells[row], []).append(str(keys[row]))
    return [
        (by_cells[cells[row]].pop(), int(numbers[row]))
        for row in waiting
        if by_cells.get(cells[row])
    ]


def _each_id_once(data: Dataset, in_files: Mask) -> Dataset:
    """Of rows with one id, a labelled one ranks first, and then one from a file."""
    if not data.layout.id:
        return data
    rank, notes = pd.Series(2 * data.labelled + in_files), []
    kept = (data.ids == "") | (rank == rank.groupby(data.ids).transform("max")).to_numpy()
    labels = pd.MultiIndex.from_arrays([data.ids, data.y.lower, data.y.upper])
    if (lost := data.labelled & ~kept).any() and len(
        overruled := data.ids[lost & ~labels.isin(labels[kept])]
    ):
        notes.append(
            f"The journal's label differs from the file's for {count_of(len(overruled), 'id')}, "
            f"such as {overruled[0]!r}. The file's is used, so correct it there."
        )
    data = data[kept]
    if repeats := [name for name, count in Counter(data.ids).items() if name and count > 1]:
        notes.append(
            f"{count_of(len(repeats), 'id')} in {data.layout.id!r}, such as {repeats[0]!r}, name "
            "several rows. All are used."
        )
    return replace(data, warnings=[*data.warnings, *notes])


def _within_limits(data: Dataset, project: Project) -> Mask:
    limits, keep = project.settings.training, np.ones(len(data), bool)
    order = np.arange(len(data)) if data.times is None else np.argsort(data.times, kind="stable")
    if limits.window and data.times is not None and data.labelled.any():
        keep &= ~(data.times <= data.times[data.labelled].max() - duration(limits.window))
        has_unit = not re.fullmatch(r"[0-9.e+ -]+s?", str(limits.window))
        if has_unit and np.abs(data.times).max() < _LEAST_CLOCK_TIME:
            raise InputError(
                f"{project.path}: training.window has a unit, but {data.layout.time!r} holds plain "
                "numbers. Give the window as a number, in that column's own units."
            )
    caps = (data.labelled, limits.max_labelled), (~data.labelled, limits.max_unlabelled)
    for rows, most in caps:
        if most is not None:
            keep[order[(rows & keep)[order]][::-1][most:]] = False
    return keep
