"""Guess the rule for the cells of a column that lie below a limit."""

from typing import Any

import numpy as np

from ...arrays import Mask
from ...errors import quoted
from ...tables.piles import is_cut_off, pile, spikes, stands_apart
from ...tables.raw.notation import Kind
from ..draft import line
from . import fills
from .column import Column
from .limits import stated_limits
from .marks import Flag, side_of
from .measurement import Measurement, is_skewed, shown
from .neighbours import LIMIT_NAME

_MOST_LIMITS = 8


def add_lower_rules(
    found: Measurement,
    flag: Flag | None,
    limits: Column | None,
    words: list[float | str],
    fill_factor: float,
    is_negative: bool,
    among_censored: bool,
) -> None:
    """One rule holds all that applies to the column, since a cell falls under only one."""
    column, before = found.column, found.censored & ~_at_zero(found.column)
    reasons, keys = list[str](), dict[str, Any]()
    if is_negative:
        found.hide(found.detected & (column.numbers < 0))
        reasons, keys = (
            ["A negative number is taken as a limit: -2 means <2."],
            {"negative": "limit"},
        )
    if flag and flag.below:
        reason, own = _flag_rule(found, flag, limits, fill_factor)
        reasons, keys = [*reasons, reason], keys | own
    elif limits:
        keys["limit_column"] = limits.name
        reasons.append("Some columns have their limits beside them.")
        if not limits.is_called(LIMIT_NAME):
            found.doubts.append(
                f"{limits.name!r} is taken as the limit, since the values come down to it and "
                "never go under. If it is something else, remove the rule with "
                f"{line(limit_column=limits.name)}."
            )
        if not words or (column.numbers < limits.numbers).any():
            found.hide(found.detected & (column.numbers <= limits.numbers))
            reasons.append("A value at or below is censored.")
        else:
            keys["codes"] = words  # so that a value at its limit stays detected
    elif not keys and not words and Kind.BOUNDS not in column.kind and _add_stated(found):
        return
    coded = _zero_limits(found) + words
    bounded = (column.kind == Kind.BOUNDS) & np.isfinite(column.readings.upper)
    found.is_censored_below = bool(words or (bounded | (found.censored & ~before)).any())
    if (found.detected & ~found.cells_with(coded)).any():
        reason, own = _with_codes(found, coded, "limit_column" in keys, among_censored)
        reasons, keys = [*reasons, reason], own | {k: v for k, v in keys.items() if v is not None}
    if keys:
        found.add_rule(" ".join(filter(None, reasons)), found.censored & ~before, **keys)
    found.is_censored_below |= "codes" in keys
    found.has_limits_below_zero = bool(limits and (limits.values <= 0).any())


def _flag_rule(
    found: Measurement, flag: Flag, limits: Column | None, factor: float
) -> tuple[str, dict[str, Any]]:
    marks, flagged = flag.below, flag.column.holds(flag.below)
    cells = found.numbers[flagged & ~found.censored]
    written = np.unique(cells[cells > 0])
    found.hide(flagged)
    is_plain = flag.column.is_plain and set(flag.column.values) <= {0, 1}
    keys: dict[str, Any] = {"flag": flag.column.name}
    keys["flag_values"] = None if is_plain and marks in (["1"], ["true"]) else marks
    start = f"Flag columns mark non-detects with {quoted(marks)}"
    if not any(map(side_of, marks)) and flag.is_shown:
        start += ", which goes with the lowest or blank values"
    if flag.doubt and flagged.any():
        found.doubts.append(flag.doubt)
    if (cells == 0).any() and not flag.is_named and not any(map(side_of, marks)):
        found.doubts.append(
            f"the zeros that go with {quoted(marks)} in {flag.column.name!r} are taken as "
            "non-detects. If they are true zeros, remove the rule with "
            f"{line(flag=flag.column.name)}, and take the column out of `log`."
        )
    if limits:
        return f"{start}. Other columns hold the limits.", keys | {"limit_column": limits.name}
    values = found.values
    is_literal = any(mark.startswith("<") for mark in marks)
    if factor > 1 and not is_literal and len(written) and fills.fits(written[0], values, factor):
        reason = f"{start}. The gap above those values shows them to be the limit over {factor:g}."
        if len(written) > 1:
            return reason, keys | {"limit_factor": factor}
        return reason, keys | {"limit": fills.limit_of(written[0], values, factor)}
    if (np.isnan(cells) | (cells == 0)).any() and len(values) and values.min() > 0:
        reason = f"{start}. Where one has no value, the smallest detected value is its limit."
        return reason, keys | {"limit": float(min(values.min(), written.min(initial=np.inf)))}
    # Limits that differ by sample would reach up among the detected values.
    if len(written) > _MOST_LIMITS and len(values) and 2 * written[0] < written[-1] < values.min():
        reason = f"{start}. Their values vary, so the smallest detected value is their limit."
        return reason, keys | {"limit": float(values.min())}
    return f"{start}. Their values are taken as their limits.", keys


def _add_stated(found: Measurement) -> bool:
    """Instruments such as Olink's give every value, and the limits in a row of their own."""
    column = found.column
    stated = [s for s in stated_limits(column) if s.is_titled and s.limit < found.values.max()]
    if not stated:
        return False
    reason = "A row of the file gives these limits. A value at or below one is censored."
    hidden, codes = found.detected, list[str]()
    gap = found.values.min() - min(each.limit for each in stated)
    if Kind.BLANK in column.kind and 0 < gap < found.values.std():
        hidden, codes = column.kind == Kind.BLANK, column.blank_spellings
        reason = "A row of the file gives these limits."
        found.doubts.append(
            "no value lies below the stated limit, so blank cells are taken as non-detects. If "
            "they are missing, remove the rule's `codes`."
        )
    elif found.values.min() > max(each.limit for each in stated):
        return False
    covered = np.zeros(len(column.kind), bool)
    for each in (each for each in stated if each.where):
        rows = _rows_where(column, each.where) & ~covered
        cells = rows & hidden & ~(column.numbers > each.limit)
        found.add_rule(reason, cells, where=each.where, codes=codes, limit=each.limit)
        covered |= rows
    # Of LOD and LOQ the lower holds. A plate that is not listed gets the highest of all.
    general = [each.limit for each in stated if not each.where]
    limit = min(general) if general else max(each.limit for each in stated)
    found.add_rule(reason, ~covered & hidden & ~(column.numbers > limit), codes=codes, limit=limit)
    found.is_censored_below = True
    found.has_limits_below_zero = bool(column.values.min() <= 0)
    return True


def _rows_where(column: Column, where: dict[str, str]) -> Mask:
    return np.all([Column(name, column.tables).holds([v]) for name, v in where.items()], axis=0)


def _at_zero(column: Column) -> Mask:
    kind, lower, upper, _ = column.readings
    return (kind == Kind.BOUNDS) & np.isinf(lower) & (upper == 0)


def _zero_limits(found: Measurement) -> list[float | str]:
    if not (zero := _at_zero(found.column)).any() or found.values.min(initial=np.inf) < 0:
        return []
    found.doubts.append(
        f"a limit is zero ({found.column.rows_of(zero)}), which no amount can lie below. The rule "
        f"with {line(codes=['<0'])} gives such cells another. Put the true `limit` there."
    )
    return ["<0"]


def _with_codes(
    found: Measurement, words: list[float | str], has_limit_column: bool, among_censored: bool
) -> tuple[str, dict[str, Any]]:
    """The words and numbers that stand for a non-detect, and a limit if they need one."""
    column = found.column
    found.hide(found.cells_with(words))
    fill, limit = _fill(found, among_censored)
    codes = words if fill is None else [*words, fill]
    found.hide(found.cells_with(codes))
    # The usual words need no code where a column gives the limits.
    usual = column.texts_of(Kind.NOT_DETECTED, Kind.NOT_QUANTIFIED)
    if not codes or (has_limit_column and codes == usual):
        return "", {}
    least, source = float(found.values.min()), "the smallest detected value"
    stated = [each.limit for each in stated_limits(column) if 0 < each.limit <= least]
    own = column.readings.upper[(column.kind == Kind.BOUNDS) & np.isinf(column.readings.lower)]
    if limit is not None:
        source = "that value, where the values pile up"
    elif stated:
        limit, source = stated[0], "the one in the file's row of limits"
    elif "<0" in codes and (own > 0).any():
        limit, source = float(own.max()), "the highest that another cell states"
    reason = (
        f"{shown(codes)} is taken as a non-detect. Its limit is {source}: put the true one here."
    )
    keys = {"codes": codes, "limit": least if limit is None else limit}
    return reason, keys


def _fill(found: Measurement, among_censored: bool) -> tuple[float | None, float | None]:
    """A number that stands for the non-detects, and their limit if that number shows it."""
    column, values = found.column, found.values
    positive = values[values > 0]
    is_count, is_marked = column.is_whole and not column.is_analyte, found.is_censored_below
    if values.min() < 0 or len(np.unique(positive)) < (1 if is_marked else 3):
        return None, None
    if values.min() == 0:
        is_amount = among_censored and not is_count and is_skewed(positive)
        if is_marked or (is_amount and (column.is_analyte or is_cut_off(values))):
            return 0, None
        if is_amount and stands_apart(0, positive):
            found.doubts.append(
                "zeros are taken as measured, since the other values thin out toward them. If they "
                f"are non-detects, add a [[censoring]] rule with {line(codes=[0])} and a `limit`."
            )
        return None, None
    if is_marked or not (heap := pile(values)):
        return None, None
    rest = values[values > heap[0]]
    # Laboratories fill in half the limit, or the limit over the root of 2.
    if stands_apart(heap[0], rest) and 1.3 < rest.min() / heap[0] < 2.3:
        _add_other_fills(found, heap[0], fills.ROOT_2 if rest.min() < 1.9 * heap[0] else 2)
        return heap[0], None
    if not is_skewed(values) or is_count or len(np.unique(values)) < 10:
        return None, None
    _add_other_fills(found, heap[0], 1)
    return heap[0], heap[0]


def _add_other_fills(found: Measurement, lowest: float, factor: float) -> None:
    others = [float(fill) for fill in spikes(found.values) if fill > lowest]
    for fill in others:
        reason = f"{shown([fill])} is piled up too, and is taken as the fill of a higher limit."
        keys = {
            "where": {found.name: fill},
            "codes": [fill],
            "limit": float(f"{fill * factor:.3g}"),
        }
        found.add_rule(reason, found.cells_with([fill]), **keys)
    if others:
        found.doubts.append(
            f"the piles at {shown(others)} are taken as non-detects with higher limits. If they "
            "are measured, remove the [[censoring]] rules with those `codes`."
        )
