"""A table's X and y, marked by a layout."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ...censored import Censored
from ...errors import InputError, warn
from ..raw.table import Table
from .categories import categories_in, decode, with_categories
from .classes import class_numbers
from .findings import Failures, Marks, enforce, failures_of
from .layout import Layout
from .provenance import provenance_of, remembering
from .requirements import requirements_of

Judge = Callable[[Table, Layout], tuple[Marks, Failures]]


class Cells(NamedTuple):
    X: Censored
    y: Censored  # missing in a row without a response
    layout: Layout


def judged(table: Table, layout: Layout, with_response: bool = True) -> tuple[Marks, Failures]:
    """The schema's checks without pandera, which takes longer than one row's answer does."""
    marks = Marks(table, layout, with_response)
    return marks, failures_of(marks, requirements_of(layout))


def judged_singly(table: Table, layout: Layout) -> tuple[Marks, Failures]:
    """For rows that are no batch, so that their shares and repeats mean nothing."""
    marks, asked = Marks(table, layout), requirements_of(layout)
    return marks, failures_of(marks, (each for each in asked if not each.needs_all_rows))


def required_columns(layout: Layout) -> list[str]:
    excused = {name for rule in layout.rules if rule.absent for name in rule.columns}
    return [name for name in layout.columns if name not in excused]


def require_columns(table: Table, layout: Layout) -> None:
    """One message for a whole column, where marking would give one for each row."""
    # With none of them it is the wrong table, or its header was not found.
    needed = required_columns(layout) if any(map(table.has, layout.columns)) else layout.columns
    cure = (
        "Add it, with blank cells if it was not measured. If a column that is left out was not "
        'detected, add absent = "censored" to its [[censoring]] rule.'
    )
    table.require(needed, "the model uses it", cure)


def cells_of(table: Table, layout: Layout, with_response: bool, judge: Judge = judged) -> Cells:
    """Warns of what is doubtful, and raises one error that holds every bad cell."""
    for name in layout.case_sensitive:
        if name not in table.names and (place := table.place(name)) is not None:
            raise InputError(
                f"{table.title} has the column {table.names[place]!r} but not {name!r}, and in the "
                "training data letter case tells such columns apart. Add or rename the column."
            )
    marks, failures = judge(table, layout) if with_response else judged(table, layout, False)
    enforce(table, layout, failures)
    lower, upper, _, warnings = marks.marked
    if layout.response in marks.names:
        y, lower, upper = Censored(lower[:, -1], upper[:, -1]), lower[:, :-1], upper[:, :-1]
    elif marks.is_labelled:
        y = Censored(outcomes := class_numbers(table, layout)[0], outcomes)
    else:
        y = Censored(np.full(len(table), -np.inf), np.full(len(table), np.inf))
    categories = {name: categories_in(table, name, layout) for name in layout.categorical}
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
