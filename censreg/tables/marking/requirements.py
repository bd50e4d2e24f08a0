"""All that a table must meet. The pandera schema and the quick routes both run this one list."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from ...errors import CellError
from ..raw.times import times_of
from .categories import categories_in
from .classes import class_numbers, unknown_class
from .findings import Finding, Marks, Requirement
from .grouping import design_faults
from .layout import Layout
from .rules import CAUSES, Fault
from .user_checks import user_requirements

_UNDATED = "a row with a response needs a time. Fill the cell, or leave the row out."


def requirements_of(layout: Layout, training: bool = False) -> list[Requirement]:
    """Scoring reads no time and no weight, so only training rows need them."""
    own = list(_OF_CELLS)
    if layout.categorical and not layout.open_controls:
        own.append(Requirement("every category is known", _blank_categories))
    if layout.classes:
        own.append(Requirement("the response is one of its two labels", _unknown_classes))
    if training and layout.time:
        own.append(Requirement("times can be read, and labelled rows have one", _bad_times))
    if training and layout.design_columns:
        own.append(Requirement("the survey's design can be read", design_faults))
    return own + user_requirements(layout, training)


def judges_rows_singly(layout: Layout) -> bool:
    """Whether a table is sound only if each part is. A flag's marks are judged by their mix."""
    has_marks = any(rule.flag_values for rule in layout.rules)
    return not has_marks and not any(each.needs_all_rows for each in requirements_of(layout))


def _with_fault(fault: Fault, marks: Marks) -> Iterator[Finding]:
    if not (faults := marks.faults).any():
        return
    for place in np.flatnonzero((bad := faults == fault).any(axis=0)):
        if fault != Fault.ABSENT or marks.names[place] != marks.layout.response:
            yield Finding(marks.names[place], np.flatnonzero(bad[:, place]), CAUSES[fault])


_OF_CELLS = [
    Requirement(
        f"no cell's status is 'bad: {fault.name.lower()}'", partial(_with_fault, fault), fault=cause
    )
    for fault, cause in CAUSES.items()
]


def _blank_categories(marks: Marks) -> Iterator[Finding]:
    for name in marks.layout.categorical:
        if len(rows := np.flatnonzero(categories_in(marks.table, name, marks.layout) == "")):
            yield Finding(name, rows, CAUSES[Fault.NOT_KNOWN])


def _unknown_classes(marks: Marks) -> Iterator[Finding]:
    if marks.is_labelled and len(rows := class_numbers(marks.table, marks.layout)[1]):
        yield Finding(marks.layout.response, rows, unknown_class(marks.layout))


def _bad_times(marks: Marks) -> Iterator[Finding]:
    table, layout, name = marks.table, marks.layout, marks.layout.time or ""
    if not table.has(name):
        return
    try:
        undated = np.isnan(times_of(table, name, layout.time_format))
    except CellError as error:
        rows = np.isin(table.numbers, [problem.row for problem in error.problems])
        yield Finding(name, np.flatnonzero(rows), error.problems[0].cause)
        return
    if marks.is_labelled and undated.any():
        if layout.classes:
            undated &= ~np.isnan(class_numbers(table, layout)[0])
        else:
            lower, upper, _ = marks.of([layout.response])
            undated &= (np.isfinite(lower) | np.isfinite(upper))[:, 0]
        if undated.any():
            yield Finding(name, np.flatnonzero(undated), _UNDATED)
