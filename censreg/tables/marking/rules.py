"""Turn what cells say into intervals, under the censoring rules."""

from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ...arrays import AnyArray, Floats, Mask
from ...errors import CellProblem, count_of, quoted
from ..raw.conditions import among, comparable, rows_where
from ..raw.notation import Kind
from ..raw.table import Readings, Table
from .layout import BoundRule, Codes, Layout

# A value that was computed as its limit may differ from it by rounding.
_ROUNDING = 1e-12
_DETECTED_FLAGS = {"", "0", "=", "j", "e", "no", "n", "detected", "d"}


class Fault(IntEnum):
    NONE = 0
    STRAY = 1
    AMBIGUOUS = 2
    BACKWARDS = 3
    NO_LIMIT = 4
    ABSENT = 5
    NOT_POSITIVE = 6
    NOT_KNOWN = 7
    NO_FLAG = 8
    ODD_FLAG = 9
    BAD_LIMIT = 10
    NO_RULE = 11
    FORMULA = 12


CAUSES = {
    Fault.STRAY: "this is not a number, nor a limit such as <0.5. Correct the cell. If it "
    "marks a non-detect, add it to `codes` in a [[censoring]] rule with a `limit`. If it marks a "
    "missing value, add it to `missing` under [data]. If the whole row holds units, set "
    "`skip_rows` there.",
    Fault.AMBIGUOUS: "the mark may set off thousands or decimals. "
    'Add decimal = "," or decimal = "." under [data].',
    Fault.BACKWARDS: "the range runs backwards. Write its lower end first.",
    Fault.NO_LIMIT: "the cell is censored, but nothing gives its limit. Write it as in <0.5, or "
    "add a [[censoring]] rule with this column in `columns` and a `limit` or `limit_column`.",
    Fault.ABSENT: "the row lacks this column. Give it a blank or null if it is missing. If it was "
    'not detected, add absent = "censored" to its [[censoring]] rule.',
    Fault.NOT_POSITIVE: "zero or less has no logarithm. If it stands for a non-detect, add a "
    "[[censoring]] rule with a `limit`. Otherwise take the column out of `log`.",
    Fault.NOT_KNOWN: "a control or category must be known in every row. Fill the cell, leave the "
    "row out, or make the column a covariate if it is a number. `censreg effects` takes such "
    "gaps as they are.",
    Fault.NO_FLAG: "its flag column is absent, so this may be a non-detect's fill value. "
    "Add the flag column, or write a non-detect as in <0.5.",
    Fault.ODD_FLAG: "its flag is neither 0 nor 1. List the marks of a censored cell in the rule, "
    'as in flag_values = ["<", "U"].',
    Fault.BAD_LIMIT: "its `limit_column` does not hold a number in this row. Correct that cell.",
    Fault.NO_RULE: "this is a rule's code, but no rule's `where` covers this row. Add a last "
    "[[censoring]] rule without `where`, with the limit for all other rows.",
    Fault.FORMULA: "this formula was never computed. Open the file in a spreadsheet, recalculate "
    "it, and save it.",
}
_FAULT_OF_KIND = np.zeros(len(Kind), np.int8)
_FAULT_OF_KIND[[Kind.NOT_DETECTED, Kind.NOT_QUANTIFIED, Kind.OVER_RANGE]] = Fault.NO_LIMIT
for _name in ("ABSENT", "STRAY", "AMBIGUOUS", "BACKWARDS", "FORMULA"):
    _FAULT_OF_KIND[Kind[_name]] = Fault[_name]


class Marked(NamedTuple):
    lower: Floats
    upper: Floats
    faults: AnyArray
    warnings: list[str]


def mark(table: Table, layout: Layout, names: Sequence[str]) -> Marked:
    """Mark these numeric columns. Each row is marked without regard to the others.

    A cell falls under the first rule of each side that covers it, and the first to change it wins.
    """
    readings = _readings(table, layout, names)
    marked = Marked(readings.lower.copy(), readings.upper.copy(), _FAULT_OF_KIND[readings.kind], [])
    places = {name: place for place, name in enumerate(names)}
    uncovered = {rule.side: np.ones(readings.kind.shape, bool) for rule in layout.rules}
    for rule in layout.rules:
        if not (columns := [name for name in rule.columns if name in places]):
            continue
        at = [places[name] for name in columns]
        covered = uncovered[rule.side][:, at]
        if rule.where:
            covered &= rows_where(table, rule.where)[:, None]
        uncovered[rule.side][:, at] &= ~covered
        block = Readings(*(part[:, at] for part in readings))
        if len(uncovered) > 1:
            covered &= (marked.lower[:, at] == block.lower) & (marked.upper[:, at] == block.upper)
            covered &= marked.faults[:, at] == _FAULT_OF_KIND[block.kind]
        result = _apply(rule, table, layout, columns, block)
        for whole, part in zip(marked[:3], result[:3], strict=True):
            whole[:, at] = np.where(covered, part, whole[:, at])
        marked.warnings.extend(result.warnings)
    # A code in a row that every `where` passed over would be taken for a reading.
    for rule in layout.rules:
        if rule.where and rule.codes:
            at = [places[name] for name in rule.columns if name in places]
            block = Readings(*(part[:, at] for part in readings))
            coded = uncovered[rule.side][:, at] & _is_code(rule.parsed_codes, layout, block)
            coded &= block.kind == Kind.NUMBER
            marked.faults[:, at] = np.where(coded, Fault.NO_RULE, marked.faults[:, at])
    check_roles(marked.lower, marked.upper, marked.faults, layout, names)
    return marked


def problems(table: Table, name: str, faults: AnyArray) -> list[CellProblem]:
    found = []
    for fault in np.unique(faults[faults != Fault.NONE]):
        found += table.problems(name, np.flatnonzero(faults == fault), CAUSES[Fault(fault)])
    return found


def check_roles(
    lower: Floats, upper: Floats, faults: AnyArray, layout: Layout, names: Sequence[str]
) -> None:
    """Note the cells that their column's role forbids. On the log scale, 0 opens a lower side."""
    places = {name: place for place, name in enumerate(names)}
    if at := [places[name] for name in layout.log if name in places]:
        lower[:, at] = np.where((lower[:, at] == 0) & (upper[:, at] > 0), -np.inf, lower[:, at])
        bad = (upper[:, at] <= 0) | ((lower[:, at] < 0) & (lower[:, at] > -np.inf))
        faults[:, at] = np.where(bad & (faults[:, at] == 0), Fault.NOT_POSITIVE, faults[:, at])
    known = [] if layout.open_controls else layout.controls + layout.categorical
    if at := [places[name] for name in known if name in places]:
        bad = (lower[:, at] < upper[:, at]) & np.isin(faults[:, at], (Fault.NONE, Fault.ABSENT))
        faults[:, at] = np.where(bad, Fault.NOT_KNOWN, faults[:, at])


def _readings(table: Table, layout: Layout, names: Sequence[str]) -> Readings:
    readings = table.readings(names, layout.words)
    if layout.missing or layout.missing_in:
        missing = _is_code(layout.missing_codes, layout, readings)
        for place, name in enumerate(names):
            if codes := layout.own_missing_codes.get(name):
                column = Readings(*(part[:, place] for part in readings))
                missing[:, place] |= _is_code(codes, layout, column)
        for part, blank in zip(readings, (Kind.BLANK, -np.inf, np.inf, -1), strict=True):
            part[missing] = blank
    return readings


def _is_code(codes: Codes, layout: Layout, block: Readings) -> Mask:
    coded = np.zeros(block.kind.shape, bool)
    for lower, upper in codes.bounds:
        coded |= (block.lower == lower) & (block.upper == upper)
    for word in codes.words:
        coded |= block.word == layout.words.index(word)
    return coded


def _apply(
    rule: BoundRule, table: Table, layout: Layout, columns: list[str], block: Readings
) -> Marked:
    """Worked for left censoring. Right censoring is its mirror image."""
    sign = 1.0 if rule.side == "left" else -1.0
    kind = block.kind
    lower, upper = (block.lower, block.upper) if sign > 0 else (-block.upper, -block.lower)
    faults = _FAULT_OF_KIND[kind]
    floor, bad_limit = _limits(rule, table, layout, columns)
    limit = floor = sign * floor
    warnings: list[str] = []
    if rule.peers:
        relative = _relative_limit(rule, table, layout, warnings)[:, None]
        # With nothing heard and no floor, the row says nothing about its cells.
        limit = np.where(np.isnan(floor) & np.isnan(relative), np.inf, np.fmax(floor, relative))

    hidden = _is_code(rule.parsed_codes, layout, block)
    hidden |= kind == (Kind.NOT_DETECTED if sign > 0 else Kind.OVER_RANGE)
    if rule.absent:
        hidden |= kind == Kind.ABSENT
    if rule.negative:
        negative = (kind == Kind.NUMBER) & ~hidden & (upper < 0)
        hidden, limit = hidden | negative, np.where(negative, -upper, limit)
    number = (kind == Kind.NUMBER) & ~hidden
    # A limit that was taken from the readings themselves cannot hide one of them.
    from_readings = rule.estimated or rule.keeps_strongest
    beyond = number & _at_or_below(upper, floor if from_readings else limit)
    if rule.flag is not None:
        flagged, unsure, odd = _flags(rule, table, layout, columns, warnings)
        own = np.where(number & flagged, upper * (rule.limit_factor or 1.0), np.nan)
        # A fill value lies within the rule's limit. A value past that is the cell's own limit.
        limit = np.where(np.isnan(own), limit, own if rule.limit_factor else np.fmax(own, limit))
        hidden |= flagged & (number | (kind == Kind.BLANK))
        maybe_fill = ~(upper >= limit) if rule.limit_factor or rule.limit is not None else True
        faults = np.where(number & unsure & maybe_fill, Fault.NO_FLAG, faults)
        faults = np.where(odd & (kind != Kind.BOUNDS), Fault.ODD_FLAG, faults)
    elif not rule.codes:
        hidden |= beyond

    quantitation = np.array([rule.number_for("quantitation_limit", name) for name in columns])
    says_so = (kind == Kind.NOT_QUANTIFIED) & (sign > 0)
    unquantified = ~hidden & (says_so | (number & (upper < quantitation)))
    two_limits = unquantified & (limit < quantitation)
    lower = np.where(two_limits & ~beyond, limit, np.where(hidden | unquantified, -np.inf, lower))
    upper = np.where(unquantified, np.fmax(limit, quantitation), upper)
    upper = np.where(hidden, np.where(np.isnan(limit), quantitation, limit), upper)

    settled = (hidden | unquantified) & (faults != Fault.ODD_FLAG)
    faults = np.where(settled, np.where(np.isnan(upper), Fault.NO_LIMIT, Fault.NONE), faults)
    faults = np.where(bad_limit & (settled | number), Fault.BAD_LIMIT, faults)
    return Marked(*((lower, upper) if sign > 0 else (-upper, -lower)), faults, warnings)


def _at_or_below(values: Floats, limit: Floats) -> Mask:
    return values <= limit + _ROUNDING * np.abs(limit)


def _limits(
    rule: BoundRule, table: Table, layout: Layout, columns: list[str]
) -> tuple[Floats, Mask]:
    """Each cell's limit under this rule, or NaN; and where its limit column is unreadable."""
    limit = np.tile([rule.number_for("limit", name) for name in columns], (len(table), 1))
    unreadable = np.zeros(limit.shape, bool)
    if rule.limit_column is not None:
        names = [rule.column_for("limit_column", name) for name in columns]
        at = [j for j, name in enumerate(names) if name is not None]
        if rule.limit is None and not rule.codes and rule.flag is None:
            table.require(list(dict.fromkeys(filter(None, names))), "a rule's `limit_column`")
        kind, lower, upper, _ = _readings(table, layout, [n for n in names if n is not None])
        given = (kind == Kind.NUMBER) | ((kind == Kind.BOUNDS) & np.isinf(upper - lower))
        limit[:, at] = np.where(given, np.where(np.isinf(upper), lower, upper), limit[:, at])
        unreadable[:, at] = ~given & ~np.isin(kind, (Kind.BLANK, Kind.ABSENT))
    return limit, unreadable


def heard(rule: BoundRule, table: Table, layout: Layout) -> tuple[Floats, Mask]:
    """The readings among a rule's peers, NaN elsewhere; and the cells marked as not detected."""
    if not rule.absent:
        table.require(rule.peers, "the row's strongest value may lie there")
    peers = _readings(table, layout, rule.peers)
    unheard = _is_code(rule.parsed_codes, layout, peers) | (peers.kind == Kind.NOT_DETECTED)
    unheard |= np.isinf(peers.lower) & np.isfinite(peers.upper)
    if rule.absent:
        unheard |= peers.kind == Kind.ABSENT
    if rule.flag is not None:
        unheard |= _flags(rule, table, layout, rule.peers, [])[0]
    elif not rule.codes and rule.limit is not None:
        floors = np.array([rule.number_for("limit", name) for name in rule.peers])
        unheard |= _at_or_below(peers.upper, floors)
    return np.where((peers.kind == Kind.NUMBER) & ~unheard, peers.lower, np.nan), unheard


def _relative_limit(rule: BoundRule, table: Table, layout: Layout, warnings: list[str]) -> Floats:
    values = heard(rule, table, layout)[0]
    weakest, limit = np.fmin.reduce(values, axis=1), np.full(len(table), np.nan)
    if rule.delta is not None:
        limit = np.fmax.reduce(values, axis=1) - rule.delta
    if rule.estimated:
        # A weaker reading shows that this row's Delta is larger than the estimate.
        exceeding = ~_at_or_below(limit, weakest + _ROUNDING * (rule.delta or 0)) & ~np.isnan(limit)
        if (exceeding & rows_where(table, rule.where)).any():
            warnings.append(
                f"Some rows hold a reading more than the estimated {rule.delta:.6g} below their "
                "strongest. It is kept, and the row's non-detects count as lying below it."
            )
        limit = np.fmin(limit, weakest)
    if rule.keeps_strongest is not None:
        full = np.isfinite(values).sum(axis=1) >= rule.keeps_strongest
        limit = np.fmax(limit, np.where(full, weakest, np.nan))
    return limit


def _flags(
    rule: BoundRule, table: Table, layout: Layout, columns: list[str], warnings: list[str]
) -> tuple[Mask, Mask, Mask]:
    """Which cells are flagged, which have no flag column, and which have a flag we cannot read."""
    flagged, unsure, odd = (np.zeros((len(table), len(columns)), bool) for _ in range(3))
    for j, column in enumerate(columns):
        if (name := rule.column_for("flag", column)) is None:
            continue
        kind, value, _, _ = (part[:, 0] for part in table.readings([name]))
        unsure[:, j] = kind == Kind.ABSENT
        if rule.flag_values is None:
            number = kind == Kind.NUMBER
            flagged[:, j] = number & (value == 1)
            clear = (number & (value == 0)) | (kind == Kind.BLANK)
            odd[:, j] = ~(flagged[:, j] | unsure[:, j] | clear)
            continue
        flagged[:, j] = among(table, name, rule.flag_values) & ~unsure[:, j]
        texts = table.categories(name)[~flagged[:, j]]
        known = _DETECTED_FLAGS | {
            comparable(mark)
            for other in layout.rules
            if other.side != rule.side and other.column_for("flag", column) == name
            for mark in other.flag_values or []
        }
        others = sorted(text for text in set(texts) if comparable(text) not in known)
        # Where one mark stands in all the other rows, it can only be that of a detected value.
        is_pair = len(set(texts)) == 1 and len(texts) >= 5 and flagged[:, j].any()
        if others and not is_pair and not set(map(comparable, rule.flag_values)) & _DETECTED_FLAGS:
            warnings.append(
                f"The flag {name!r} holds {quoted(others)} in "
                f"{count_of(int(np.isin(texts, others).sum()), 'row')}, which this rule takes as "
                "detected. If that is wrong, add to its `flag_values`, or to those of a rule with "
                "the other `side`. If it marks a rejected result, empty that cell."
            )
    return flagged, unsure, odd
