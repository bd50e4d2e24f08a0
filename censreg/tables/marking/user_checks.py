"""The project's [checks], as requirements."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import pandas as pd

from ...arrays import AnyArray, Floats, Mask
from ...errors import CellError, CellProblem, quoted, warn
from ...project.checks import Check
from ..raw.conditions import among
from ..raw.notation import number_text
from ..raw.table import Table
from .findings import Failures, Finding, Marks, Requirement, enforce, failures_of
from .layout import Layout
from .rules import Fault

_FEWEST_FOR_A_SHARE = 20  # or one row with a non-detect would be 100% censored
_OF_BLANKS = (Fault.NONE, Fault.ABSENT, Fault.NOT_KNOWN)

Find = Callable[[Check, str, Marks, list[str]], Iterator[Finding]]


def user_requirements(layout: Layout, training: bool) -> list[Requirement]:
    found = []
    for key, check, columns in layout.bound_checks:
        for words, find, needs_all_rows in _parts(check):
            # Rows to score have no response yet.
            excused = layout.response if find is _too_missing and not training else None
            name = f"[checks] requires that {key!r} is {words}."
            run = partial(_on_present, find, check, name, [c for c in columns if c != excused])
            found.append(Requirement(name, run, check.level == "warning", needs_all_rows))
    return found


def across_tables(tables: list[Table], layout: Layout) -> Failures:
    """A value may be unique in each file, or a file too short for a share, and not in all."""
    asked = [each for each in user_requirements(layout, True) if each.needs_all_rows]
    if len(tables) < 2 or not asked:
        return []
    names = [name for name in layout.roles if any(table.has(name) for table in tables)]
    frames = (pd.DataFrame({n: t.column(n).to_numpy(object) for n in names}) for t in tables)
    whole = Table(pd.concat(frames, ignore_index=True), "The files", decimal=tables[0].decimal)
    try:
        enforce(whole, layout, failures := failures_of(Marks(whole, layout), asked))
    except CellError as error:
        places = [(table.source, number) for table in tables for number in table.numbers.tolist()]
        cells = [(*places[p.row - 1], p.column, p.value, p.cause) for p in error.problems]
        raise CellError([CellProblem(*cell) for cell in cells]) from None
    return failures


def _parts(check: Check) -> Iterator[tuple[str, Find, bool]]:
    """What it asks in words, what finds its failures, and whether that needs all the rows."""
    ends = (("at least", check.min), ("at most", check.max))
    if words := [f"{side} {number_text(end)}" for side, end in ends if end is not None]:
        yield " and ".join(words), _out_of_range, False
    if check.allowed:
        yield f"one of {quoted(check.allowed, 20)}", _not_allowed, False
    if check.unique:
        yield "unique", _repeated, True
    if (most := check.max_censored) is not None:
        yield f"at most {_percent(most)} censored", _too_censored, most > 0
    if (most := check.max_missing) is not None:
        yield f"at most {_percent(most)} missing", _too_missing, most > 0


def _on_present(
    find: Find, check: Check, rule: str, names: list[str], marks: Marks
) -> list[Finding]:
    layout, table = marks.layout, marks.table
    names = [name for name in names if marks.is_labelled or name != layout.response]
    if find is not _too_missing:  # to which a column that is lacking is all missing
        if lacking := [n for n in names if n not in layout.raw_columns and not table.has(n)]:
            warn(f"{table.title} has no column {quoted(lacking)}, so its [checks] were not made.")
        names = [name for name in names if name in layout.numeric or table.has(name)]
    return list(find(check, rule, marks, names)) if names else []


def _cells(names: list[str], bad: Mask, cause: str) -> Iterator[Finding]:
    for place in np.flatnonzero(bad.any(axis=0)):
        yield Finding(names[place], np.flatnonzero(bad[:, place]), cause)


def _out_of_range(check: Check, rule: str, marks: Marks, names: list[str]) -> Iterator[Finding]:
    """A non-detect passes `min`, which people set by the values that can be detected."""
    lower, upper, faults = marks.of(names)
    bad = np.zeros(faults.shape, bool)
    if check.max is not None:
        bad |= lower > check.max
    if check.min is not None:
        bad |= (upper < check.min) & np.isfinite(lower)
    # In the model's own columns, other requirements report what cannot be read.
    is_text = (faults == Fault.STRAY) & ~np.isin(names, marks.names)
    cure = "Correct the cell, or list it under `missing` or a rule's `codes` if it is a code."
    return _cells(names, (bad & (faults == Fault.NONE)) | is_text, f"{rule} {cure}")


def _given(marks: Marks, names: list[str]) -> Mask:
    """The cells that hold a value or a category, and no limit or blank."""
    lower, upper, faults = marks.of(names)
    is_text = ~np.isin(faults, _OF_BLANKS) & ~np.isin(names, marks.names)
    return ((lower == upper) & (faults == Fault.NONE)) | is_text


def _not_allowed(check: Check, rule: str, marks: Marks, names: list[str]) -> Iterator[Finding]:
    allowed = np.column_stack([among(marks.table, name, check.allowed) for name in names])
    return _cells(names, _given(marks, names) & ~allowed, f"{rule} Correct the cell.")


def _repeated(_: Check, rule: str, marks: Marks, names: list[str]) -> Iterator[Finding]:
    table, layout, bad = marks.table, marks.layout, _given(marks, names)
    for place, name in enumerate(names):
        if name == layout.id:
            bad[:, place] = (texts := layout.ids_in(table)) != ""
        else:
            texts = table.categories(name)
        firsts = np.unique(texts[rows := np.flatnonzero(bad[:, place])], return_index=True)[1]
        bad[rows[firsts], place] = False
    return _cells(names, bad, f"{rule} An earlier row has this value: correct or remove one.")


def _missing(lower: Floats, upper: Floats, faults: AnyArray) -> Mask:
    return np.isinf(lower) & np.isinf(upper) & np.isin(faults, _OF_BLANKS)


def _too_missing(check: Check, rule: str, marks: Marks, names: list[str]) -> Iterator[Finding]:
    missing = _missing(*marks.of(names))
    return _shares(marks.table, names, missing, np.ones_like(missing), check.max_missing, rule)


def _too_censored(check: Check, rule: str, marks: Marks, names: list[str]) -> Iterator[Finding]:
    """Of the cells that were measured, as `validate` prints it."""
    lower, upper, faults = marks.of(names)
    measured = (faults == Fault.NONE) & ~_missing(lower, upper, faults)
    censored = measured & (lower < upper)
    return _shares(marks.table, names, censored, measured, check.max_censored, rule)


def _shares(
    table: Table, names: list[str], cells: Mask, counted: Mask, most: float | None, rule: str
) -> Iterator[Finding]:
    """A limit of 0 needs no share, so it names the cells, however few the rows."""
    if not most:
        yield from _cells(names, cells, f"{rule} Correct the cell, or leave the row out.")
        return
    for name, count, total in zip(names, cells.sum(axis=0), counted.sum(axis=0), strict=True):
        if total >= _FEWEST_FOR_A_SHARE and count / total > most:
            share = f"{count:,} of {total:,} cells ({_percent(count / total)}) are"
            cure = "Look at where the rows came from, or change the check."
            yield Finding(name, None, f"{table.title}, column {name!r}: {rule} {share}. {cure}")


def _percent(share: float) -> str:
    return f"{100 * share:.3g}%"
