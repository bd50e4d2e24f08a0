"""A table's X and y, marked by a layout."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ...censored import Censored
from ...errors import CellError, InputError, warn
from ..raw.table import Table
from .categories import categories_in, decode, with_categories
from .classes import class_numbers
from .layout import Layout
from .provenance import provenance_of, remembering
from .rules import CAUSES, Fault, Marked, mark, problems

Marker = Callable[[Table, Layout, Sequence[str]], Marked]


class Cells(NamedTuple):
    X: Censored
    y: Censored  # missing in a row without a response
    layout: Layout


def require_columns(table: Table, layout: Layout) -> None:
    """One message for a whole column, where marking would give one for each row."""
    excused = {name for rule in layout.rules if rule.absent for name in rule.columns}
    if not any(map(table.has, layout.columns)):
        excused.clear()  # it is the wrong table, or its header was not found
    cure = (
        "Add it, with blank cells if it was not measured. If a column that is left out was not "
        'detected, add absent = "censored" to its [[censoring]] rule.'
    )
    needed = [name for name in layout.columns if name not in excused]
    table.require(needed, "the model uses it", cure)


def cells_of(table: Table, layout: Layout, with_response: bool, marker: Marker = mark) -> Cells:
    """Warns of what is doubtful, and raises one error that holds every bad cell."""
    for name in layout.case_sensitive:
        if name not in table.names and (place := table.place(name)) is not None:
            raise InputError(
                f"{table.title} has the column {table.names[place]!r} but not {name!r}, and in the "
                "training data letter case tells such columns apart. Add or rename the column."
            )
    labelled = with_response and table.has(layout.response)
    with_classes, with_response = labelled and bool(layout.classes), labelled and not layout.classes
    names = [*layout.numeric, layout.response] if with_response else layout.numeric
    lower, upper, faults, warnings = marker(table, layout, names)
    if with_response:
        faults[faults[:, -1] == Fault.ABSENT, -1] = Fault.NONE
    found = [
        problem
        for place in np.flatnonzero(faults.any(axis=0))
        for problem in problems(table, names[place], faults[:, place])
    ]
    categories = {name: categories_in(table, name, layout) for name in layout.categorical}
    for name, texts in categories.items():
        found += table.problems(name, np.flatnonzero(texts == ""), CAUSES[Fault.NOT_KNOWN])
    if with_classes:
        outcomes, unknown = class_numbers(table, layout)
        found += unknown
    if found:
        raise CellError(found)

    if with_response:
        y, lower, upper = Censored(lower[:, -1], upper[:, -1]), lower[:, :-1], upper[:, :-1]
    elif with_classes:
        y = Censored(outcomes, outcomes)
    else:
        y = Censored(np.full(len(table), -np.inf), np.full(len(table), np.inf))
    if categories:
        at = np.cumsum([name not in categories for name in layout.columns]) - 1
        padded = [np.column_stack([side, np.zeros(len(table))]) for side in (lower, upper)]
        lower, upper = (side[:, at] for side in padded)
    X = remembering(Censored(lower, upper, layout.columns), layout=layout)
    for message in [*table.notes, *warnings]:
        warn(message)
    return Cells(with_categories(X, categories), y, layout)


def stacked(parts: Sequence[Censored]) -> Censored:
    """The rows of several parts with the same columns."""
    if len(parts) == 1:
        return parts[0]
    whole = parts[0]._with_bounds(
        np.concatenate([part.lower for part in parts]),
        np.concatenate([part.upper for part in parts]),
    )
    names = whole.columns or ()
    categories = {
        name: np.concatenate([decode(part, names.index(name)) for part in parts])
        for name in {name for part in parts for name in provenance_of(part).levels}
    }
    return with_categories(whole, categories) if categories else whole
