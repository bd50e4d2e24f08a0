"""The rows of the project's files and of the journal as one data set, each row once."""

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
from censreg.evaluation.contenders import RowKeys
from censreg.project.file import Project
from censreg.tables.dataset import JOURNAL, Dataset, joined, marked
from censreg.tables.marking.cells import judged_singly
from censreg.tables.marking.layout import Layout
from censreg.tables.raw.conditions import rows_where
from censreg.tables.raw.notation import ABSENT
from censreg.tables.raw.table import Table

from ..home.journal import Journal, exclusion
from ..home.journal.arrivals import REQUEST
from ..home.journal.reading import Entry

# A scored file that repeats the training data to this degree is those data, not new rows.
_SAME_FILE_SHARE = 0.9
_DATE_IN_EITHER_ORDER = re.compile(r"\D*\d{1,2} ?[./-] ?\d{1,2} ?[./-]")


class Merged(NamedTuple):
    data: Dataset
    numbers: Ints  # each row's in the journal, or 0
    replaced: list[tuple[str, int]]  # as `exclusion.replace` takes them


def merged(
    files: Dataset,
    project: Project,
    journal: Journal,
    entries: list[Entry],
    known: RowKeys | None,
    exempt: Sequence[int] = (),
    beside: Sequence[str] = (),
) -> Merged:
    """`known` holds the champion's rows. `data.where` keeps out no entry that is `exempt`.

    The raw rows also keep the columns `beside` the project's, for other versions to read.
    """
    entries = list({entry.number: entry for entry in entries}.values())
    parts, left_out = _marked_entries(entries, files.layout, project, exempt, beside)
    data = joined([files, *parts])
    if left_out:
        note = f"{count_of(left_out, 'row')} of the journal lack what these settings need"
        note += ", or fail their [checks]." if files.layout.checks else "."
        data = replace(data, warnings=[*data.warnings, note])

    numbers = np.concatenate([np.zeros(len(files), int), *(p.tables[0].numbers for p in parts)])
    origins = {e.number: e.file for e in entries if e.file and not e.source.startswith(REQUEST)}
    data = data[
        ~_scored_training_rows(data, numbers, np.array([origins.get(n, 0) for n in numbers]))
    ]
    came_later = [entry.number for entry in entries if entry.kind in ("label", "correction")]
    replaced = _replaced_without_id(data, numbers[data.positions], came_later, journal, known)
    data = data[~np.isin(numbers[data.positions], [number for _, number in replaced])]
    data = each_id_once(data, numbers[data.positions] == 0)
    return Merged(data, numbers[data.positions], replaced)


def _marked_entries(
    entries: list[Entry],
    layout: Layout,
    project: Project,
    exempt: Sequence[int],
    beside: Sequence[str],
) -> tuple[list[Dataset], int]:
    """Rows that today's settings cannot read are left out and counted."""
    parts, left_out, where = [], 0, project.settings.data.where
    wanted = [*layout.roles, *where, *beside]
    # A row may have come without its response, or before a column was added to the project.
    unheard = {name for rule in layout.rules if rule.absent for name in rule.columns}
    optional = [layout.response, *(name for name in layout.numeric if name not in unheard)]
    for decimal, run in groupby(sorted(entries), lambda entry: entry.decimal):
        batch = list(run)
        table = Table.from_records([entry.cells for entry in batch], JOURNAL, decimal, wanted)
        frame = table.frame.copy()
        for name in optional:
            cells = table.column(name).tolist()
            if any(cell is ABSENT for cell in cells):
                frame[name] = pd.Series([None if c is ABSENT else c for c in cells], dtype=object)
        table = replace(table, frame=frame, numbers=np.array([entry.number for entry in batch]))
        while len(table):
            try:
                # A scored row need not carry the columns that select training rows.
                given = {name: rule for name, rule in where.items() if table.has(name)}
                chosen = rows_where(table, given, if_absent=True) | np.isin(table.numbers, exempt)
                if chosen.any():
                    parts.append(marked(table[chosen], layout, judged_singly))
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


def each_id_once(data: Dataset, in_files: Mask) -> Dataset:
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
