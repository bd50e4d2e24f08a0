"""The columns that say how rows were sampled: their groups, strata and weights."""

from collections.abc import Iterator, Sequence

import numpy as np

from ...arrays import AnyArray, Floats
from ..raw.conditions import among
from ..raw.notation import Kind
from ..raw.table import Table
from .findings import Finding, Marks
from .layout import Layout

_END = "\x1f"  # of each column's part of a group's key
NOT_A_WEIGHT = (
    "a weight is a number of 0 or more. Correct the cell, or blank it to leave the row out."
)
UNPLACED = "a row with a weight needs its stratum and its cluster. Fill the cell."


def groups_in(table: Table, names: Sequence[str], strata: str | None = None) -> AnyArray | None:
    """Surveys number their clusters within strata, so a group's stratum is part of its key."""
    if not names:
        return None
    groups = np.add.reduce([table.categories(name) + _END for name in names])
    alone = groups == _END * len(names)
    if strata:
        groups = table.categories(strata) + _END + groups
    # Rows that name no group have nothing in common.
    groups[alone] = [f"row {number}" for number in table.numbers[alone]]
    return groups


def is_named(group: str) -> bool:
    return group.endswith(_END)


def group_in_words(group: str) -> str:
    return group.removesuffix(_END).replace(_END, ", ")


def weights_in(table: Table, layout: Layout) -> Floats:
    """0 where a row has none, and NaN where its cell is no weight."""
    if not (name := layout.weight):
        return np.ones(len(table))
    kind, values, _, _ = (part[:, 0] for part in table.readings([name]))
    lacking = np.isin(kind, (Kind.BLANK, Kind.ABSENT))
    lacking |= among(table, name, [*layout.missing, *layout.missing_in.get(name, [])])
    return np.select([lacking, (kind == Kind.NUMBER) & (values >= 0)], [0.0, values], np.nan)


def design_faults(marks: Marks) -> Iterator[Finding]:
    table, layout = marks.table, marks.layout
    weights = weights_in(table, layout)
    if len(rows := np.flatnonzero(np.isnan(weights))):
        yield Finding(layout.weight or "", rows, NOT_A_WEIGHT)
    for name in filter(table.has, filter(None, [layout.strata, *layout.group])):
        if len(rows := np.flatnonzero((table.categories(name) == "") & (weights > 0))):
            yield Finding(name, rows, UNPLACED)
