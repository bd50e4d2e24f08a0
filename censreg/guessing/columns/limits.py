"""Find the limits that a file states beside its values: in columns, or in a row of their own."""

import re
from typing import NamedTuple

import numpy as np

from ...tables.formats.grid import names_limits
from ...tables.raw.notation import Kind, category, read_cell
from .column import Column
from .neighbours import LIMIT_NAME, NAMED_AFTER, Neighbours


class StatedLimit(NamedTuple):
    limit: float
    is_titled: bool  # its row is called LOD or the like
    where: dict[str, str]  # the rows that it is for, such as those of one plate


def limit_columns(columns: list[Column], flags: list[Column]) -> dict[str, list[Column]]:
    """The highest limit comes first, since both ND and <LOQ are sure to lie below it."""
    near, found = Neighbours(columns), dict[str, list[Column]]()
    numeric = [c for c in columns if c.is_numeric and c not in flags]
    values = [column for column in numeric if not column.is_called(LIMIT_NAME)]
    worded = [column for column in values if column.non_detect_words]
    for limits in numeric:
        is_named = limits.is_called(LIMIT_NAME)
        is_varied = not is_named and 3 * limits.levels > len(limits.values)
        close = {v: near.closeness(limits, v) for v in (worded if is_varied else values)}
        close.pop(limits, None)
        fitting = [
            value
            for value, closeness in close.items()
            if (closeness and _bounds_below(limits, value, closeness))
            or (is_named and closeness >= 1)
        ]
        if fitting and not _lies_above(limits, value := max(fitting, key=close.__getitem__)):
            found.setdefault(value.name, []).append(limits)
    return {
        name: sorted(limits, key=lambda column: -column.values.max(initial=-np.inf))
        for name, limits in found.items()
    }


def _bounds_below(limits: Column, value: Column, closeness: float) -> bool:
    """Whether the values come down to these numbers, and never go under them."""
    if limits.values.min(initial=1) <= 0 or (value.numbers < limits.numbers).any():
        return False
    if closeness >= NAMED_AFTER and value.non_detect_words and len(value.values):
        own = limits.numbers[value.holds(value.non_detect_words)]
        return bool(np.median(own) >= 0.3 * value.values.min())
    is_few = 3 * limits.levels <= value.levels and not value.is_whole
    return is_few and bool(
        (value.numbers == limits.numbers).sum() >= max(3, len(value.values) / 20)
    )


def _lies_above(limits: Column, value: Column) -> bool:
    """As a speed limit or a legal one does."""
    is_laboratory_s = not limits.is_called("limit") or limits.is_called("detection|reporting")
    return not is_laboratory_s and (value.numbers < limits.numbers).mean() > 0.5


def stated_limits(column: Column) -> list[StatedLimit]:
    """From rows below the header or at the foot, as in 0.05 mg/L."""
    found = []
    for table in column.tables:
        for row in table.subheadings:
            match = re.match(r"<? ?(-?[0-9]+[.,]?[0-9]*)(?![0-9/^s])", row.get(column.name, ""))
            title = next(iter(row.values()), "")
            is_titled = names_limits(title)
            is_other = not is_titled and read_cell(title).kind == Kind.STRAY and title[0].isalpha()
            if match and (reading := read_cell(match[1], table.decimal)).kind == Kind.NUMBER:
                where = {
                    name: text
                    for name, text in [*row.items()][1:]
                    if read_cell(text).kind == Kind.STRAY
                    and table.names.count(name) == 1
                    and category(text) in table.categories(name)
                }
                is_statistic = is_other and not re.search("/|pp[mbt]", row[column.name])
                found += [StatedLimit(reading.lower, is_titled, where)] * (not is_statistic)
    return found
