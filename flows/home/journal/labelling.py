"""Labels that come alone, with the ids of rows that were scored earlier."""

from dataclasses import replace
from itertools import compress

import numpy as np
from more_itertools import chunked

from censreg.arrays import Mask
from censreg.errors import CellError, InputError, count_of, quoted, warn
from censreg.tables.formats.endings import cell_cut_short
from censreg.tables.marking.cells import judged_singly
from censreg.tables.marking.classes import class_numbers
from censreg.tables.marking.findings import enforce
from censreg.tables.marking.layout import Layout
from censreg.tables.raw.table import Table

from ...runtime.results import Result, plain
from .arrivals import LABELS, Arrival, Delivery
from .cells import Cells, Columns, is_blank
from .database import Journal
from .identity import with_ids
from .reading import AT_ONCE, Entry
from .recording import record
from .schema import as_key

_DOUBTS = {
    "unknown": "The journal has no row for {}. Score a row before you label it.",
    "ambiguous": "Different rows were scored under {}. Score the right row again, with its label.",
}


def label(journal: Journal, layout: Layout, tables: list[tuple[str, Table]]) -> Result:
    """Each table comes with its origin. A bad cell refuses them all."""
    if not layout.id:
        raise InputError(
            "Labels find their rows by id, and the champion has none. Score the rows once "
            "more with their responses. Set data.id and train again, to label later rows by id."
        )
    doubts: dict[str, list[str]] = {name: [] for name in _DOUBTS}
    said: dict[str, Cells] = {}
    checked = [_arrivals(journal, layout, table, said, doubts) for _, table in tables]
    counts = {"labelled": 0, "corrected": 0}
    for (origin, table), arrivals in zip(tables, checked, strict=True):
        delivery = Delivery(f"{LABELS} {origin}", layout, table.decimal)
        labels = record(journal, delivery, chunked(arrivals, AT_ONCE))
        counts["labelled"] += labels["first"]
        counts["corrected"] += labels["corrected"]
    for name, ids in doubts.items():
        if ids:
            which = f"{count_of(len(ids), 'id')} ({quoted(ids)}), whose labels were not taken"
            warn(_DOUBTS[name].format(which))
    total = sum(len(table) for _, table in tables)
    unchanged = total - sum(counts.values()) - sum(map(len, doubts.values()))
    return {"rows": total, **counts, "unchanged": unchanged, **doubts}


def _arrivals(
    journal: Journal,
    layout: Layout,
    table: Table,
    said: dict[str, Cells],
    doubts: dict[str, list[str]],
) -> list[Arrival]:
    """`said` and `doubts` gather the ids of all the tables."""
    columns, name = Columns(layout, table.decimal), layout.id or ""
    table.require([name, layout.response], "a label is an id and a response")
    if cell_cut_short(table):
        raise InputError(" ".join(table.notes))
    for note in table.notes:
        warn(note)
    if others := [column for column in layout.columns if table.has(column)]:
        warn(f"Only labels were taken, and not {quoted(others)}. To correct those, score the rows.")
    ids, found = layout.ids_in(table), []
    found += table.problems(name, np.flatnonzero(ids == ""), "a label needs its row's id.")
    wanted, arrivals = {name, *columns.with_companions(layout.response)}, []
    for start in range(0, len(table), AT_ONCE):
        part, own_ids = table[start : start + AT_ONCE], ids[start : start + AT_ONCE]
        with journal.reading() as connection:
            known = with_ids(connection, columns, map(as_key, own_ids))[0]
        places, given, in_context = [], [], []
        for row, (text, sent) in enumerate(zip(own_ids, plain(part.records()), strict=True)):
            entries = known.get(as_key(text), [])
            if len(entries) == 1 and entries[0].kind != "conflict":
                places.append(row)
                given.append({k: cell for k, cell in columns.named(sent).items() if k in wanted})
                in_context.append(_in_context(columns, entries[0], given[-1]))
            elif text:
                doubts["ambiguous" if entries else "unknown"].append(text)
        marked = Table.from_records(in_context, table.source, table.decimal, layout.raw_columns)
        try:
            missing = _missing(replace(marked, numbers=part.numbers[places]), layout)
        except CellError as error:
            found += error.problems
            continue
        for row, cells in compress(zip(places, given, strict=True), ~missing):
            if (text := own_ids[row]) not in said:
                said[text] = cells
                arrivals.append(
                    Arrival(int(part.numbers[row]), as_key(text), cells, layout.columns)
                )
            elif columns.differing(said[text], cells, wanted - {name}):
                cause = "a row above gives this id another label. Keep one of the two."
                found += part.problems(name, np.array([row]), cause)
    if found:
        raise CellError(found)
    return arrivals


def _in_context(columns: Columns, entry: Entry, cells: Cells) -> Cells:
    """The rules may look at the row's other cells, such as its laboratory or its limit."""
    context = {
        name: value for name, value in columns.of(entry).items() if name not in columns.label
    }
    return context | {n: v for n, v in cells.items() if n in columns.label or not is_blank(v)}


def _missing(table: Table, layout: Layout) -> Mask:
    if not len(table):
        return np.zeros(0, bool)
    keys = [key for key, _, columns in layout.bound_checks if columns == [layout.response]]
    alone = layout.changed(columns=[], categorical=[], checks={k: layout.checks[k] for k in keys})
    marks, failures = judged_singly(table, alone)
    enforce(table, alone, failures)
    if layout.classes:
        return np.isnan(class_numbers(table, layout)[0])
    return np.isinf(marks.marked.lower[:, 0]) & np.isinf(marks.marked.upper[:, 0])
