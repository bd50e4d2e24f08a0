"""What a table is checked for, what a check finds, and the error or warning that follows."""

from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...arrays import AnyArray, Floats, Ints
from ...errors import CellError, InputError, count_of, quoted, warn
from ..raw.table import Table
from .layout import Layout
from .rules import Marked, mark

# Marking makes a dozen temporary arrays, so it takes a table in pieces.
_CELLS_AT_ONCE = 1_000_000


class Marks:
    """A table, and the bounds and faults of its numeric columns."""

    def __init__(self, table: Table, layout: Layout, with_response: bool = True) -> None:
        self.table, self.layout = table, layout
        self.is_labelled = with_response and table.has(layout.response)
        has_amounts = self.is_labelled and not layout.classes
        self.names = [*layout.numeric, layout.response] if has_amounts else layout.numeric

    @cached_property
    def marked(self) -> Marked:
        step = max(_CELLS_AT_ONCE // max(len(self.names), 1), 1)
        if len(self.table) <= step:
            return mark(self.table, self.layout, self.names)
        shape = len(self.table), len(self.names)
        whole = Marked(np.empty(shape), np.empty(shape), np.empty(shape, np.int8), [])
        for rows in (slice(start, start + step) for start in range(0, shape[0], step)):
            piece = mark(self.table[rows], self.layout, self.names)
            whole.lower[rows], whole.upper[rows], whole.faults[rows] = piece[:3]
            whole.warnings.extend(piece.warnings)
        return whole

    @property
    def faults(self) -> AnyArray:
        return self.marked.faults

    def of(self, names: Sequence[str]) -> tuple[Floats, Floats, AnyArray]:
        """The bounds and faults of any columns."""
        places = {name: place for place, name in enumerate(self.names)}
        if not places.keys() >= set(names):
            return mark(self.table, self.layout, names)[:3]
        at = [places[name] for name in names]
        return self.marked.lower[:, at], self.marked.upper[:, at], self.faults[:, at]


class Finding(NamedTuple):
    column: str
    rows: Ints | None  # places in the table. With None, the cause is the whole message
    cause: str


class Requirement(NamedTuple):
    name: str
    find: Callable[[Marks], Iterable[Finding]]
    only_warns: bool = False
    needs_all_rows: bool = False
    fault: str = ""  # what its failure means, if the name does not say


Failures = list[tuple[Requirement, list[Finding]]]


def failures_of(marks: Marks, requirements: Iterable[Requirement]) -> Failures:
    return [(each, found) for each in requirements if (found := list(each.find(marks)))]


def enforce(table: Table, layout: Layout, failures: Failures) -> None:
    """Raise one error that holds every bad cell, or else warn of all that is doubtful."""
    if errors := [
        f for requirement, found in failures if not requirement.only_warns for f in found
    ]:
        places = {name: place for place, name in enumerate([*layout.columns, layout.response])}
        errors.sort(key=lambda finding: places.get(finding.column, len(places)))
        cells = [(name, rows, cause) for name, rows, cause in errors if rows is not None]
        bad_cells = CellError([problem for each in cells for problem in table.problems(*each)])
        if whole := [finding.cause for finding in errors if finding.rows is None]:
            # No CellError, since skipping its rows must not lift a fault of the whole.
            raise InputError("\n".join(whole + [str(bad_cells)] * bool(cells)))
        raise bad_cells
    for _, found in failures:
        first, columns = found[0], [finding.column for finding in found]
        if first.rows is None:
            others = f" The check also fails for {quoted(columns[1:])}." * (len(columns) > 1)
            warn(first.cause + others)
            continue
        count = sum(len(finding.rows) for finding in found if finding.rows is not None)
        cell = table.problems(first.column, first.rows[:1], "")[0]
        warn(
            f"{table.title}, {count_of(count, 'cell')} of {quoted(columns)}, such as "
            f"{cell.value[:60]!r} in row {cell.row}: {first.cause}"
        )
