"""Rows that are no results of samples: the laboratory's own checks, and what it has withdrawn."""

import re

import numpy as np

from ..errors import count_of, quoted
from ..tables.long.vocabulary import NO, YES
from ..tables.raw.conditions import comparable
from .columns.column import Column
from .draft import Part

_CHECK = re.compile(
    r"(?:(?:field|trip|travel|equipment|lab\w*|method|rinsate|reagent|procedural)[ _-]?)?blank"
    r"|(?:field|trip)_[bs]|rinsate|blindwert|control_sample\w*"
    r"|(?:matrix|trip) spike(?: duplicate)?|surrogate|quality control.*|rejected"
    r"|(?:negative|positive|plate|sample|lab\w*)[ _]control(?: sample)?"
)
# As electronic data deliverables abbreviate them, in a column of types.
_CHECK_CODES = {"fb", "tb", "eb", "lb", "mb", "rb", "ms", "msd", "sd", "bs", "bd", "lcs", "lcsd"}
_CHECK_CODES |= {"sur", "is", "sc", "qc"}
_ORDINARY_CODES = {"n", "trg", "reg", "normal", "sample", "routine"}
_LARGEST_SHARE = 0.5


def without_checks(columns: list[Column], part: Part) -> list[Column]:
    """The columns without such rows. `where` gains the reason."""
    if not columns:
        return []
    unwanted = np.zeros(len(columns[0].kind), bool)
    for column in columns:
        marks = _unwanted_marks(column)
        if (
            marks
            and (rows := column.holds(marks)).mean() < _LARGEST_SHARE
            and (rows & ~unwanted).any()
        ):
            why = f"rows that are no results of samples, with {quoted(marks)} in {column.name!r}"
            put_where(part, column, marks, why)
            unwanted |= rows
    if not unwanted.any():
        return columns
    tables = columns[0].tables
    each = np.split(~unwanted, np.cumsum([len(table) for table in tables])[:-1])
    kept = [table[rows] for table, rows in zip(tables, each, strict=True)]
    return [Column(column.name, kept) for column in columns]


def put_where(part: Part, column: Column, marks: list[str], why: str) -> None:
    where = part.keys.get("where", {}) | {column.name: {"other_than": marks}}
    reason = f"Left out are {why} ({count_of(int(column.holds(marks).sum()), 'row')})."
    part.put("where", where, f"{part.reasons.get('where', '')} {reason}".strip())


def _unwanted_marks(column: Column) -> list[str]:
    if column.is_numeric and len(np.unique(column.values)) > 2:
        return []
    marks = {text: comparable(text) for text in column.factorized[1]}
    if column.is_called("reportable"):
        unwanted = NO
    elif column.is_called("superseded"):
        unwanted = YES
    else:
        has_codes = column.is_called("type|purpose") and _ORDINARY_CODES & set(marks.values())
        unwanted = _CHECK_CODES if has_codes else set()
    is_status = column.is_called("status|validation")
    return sorted(
        text
        for text, mark in marks.items()
        if mark in unwanted
        or (_CHECK.fullmatch(mark.rstrip("0123456789 #_-")) and (mark != "rejected" or is_status))
    )
