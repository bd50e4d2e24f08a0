"""Guess how one measured column marks its non-detects, and on which scale it belongs."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...arrays import Floats, Mask
from ...tables.inspection import pile, sentinel, stands_apart
from ...tables.raw.notation import Kind, number_text
from .column import Column
from .flags import censored_marks, is_nhanes, over_range_marks

_ROOT_2 = 1.414


@dataclass
class Measurement:
    column: Column
    detected: Mask
    censored: Mask
    missing_codes: list[float | str] = field(default_factory=list)
    rules: list[tuple[str, dict[str, Any]]] = field(default_factory=list)  # each with its reason
    log: bool = False

    @property
    def name(self) -> str:
        return self.column.name

    @property
    def values(self) -> Floats:
        return self.column.numbers[self.detected]

    def hide(self, cells: Mask) -> None:
        self.detected, self.censored = self.detected & ~cells, self.censored | cells


def measurement(
    column: Column, flag: Column | None, limits: Column | None, among_censored: bool
) -> Measurement:
    """`among_censored` says that the file has non-detects, so a 0 is likely to be one too."""
    detected = column.kind == Kind.NUMBER
    found = Measurement(column, detected, column.kind == Kind.BOUNDS, [*column.missing_words])
    code = sentinel(column.values)
    if code is not None and (abs(code) > 700 or code == -99 or code < 0 < column.values.max()):
        found.missing_codes.append(code)
        found.detected &= column.numbers != code
    reason, keys = "", dict[str, Any]()
    if flag and (marks := censored_marks(flag)):
        reason, keys = _flag_rule(found, flag, marks, limits)
    elif limits:
        found.hide(found.detected & (column.numbers <= limits.numbers))
        reason = "Some columns have their limits beside them. A value at or below one is censored."
        keys = {"limit_column": limits.name}
    if found.detected.any():
        reason, keys = _with_codes(found, reason, keys, among_censored)
    found.rules += [(reason, keys)] * bool(keys)
    if flag and (marks := over_range_marks(flag)):
        found.hide(np.isin(flag.categories, marks))
        reason = "Flag columns mark values above the range, which are taken as their limits."
        found.rules.append((reason, {"side": "right", "flag": flag.name, "flag_values": marks}))
    elif found.detected.any() and (words := column.texts_of(Kind.OVER_RANGE)):
        found.hide(column.kind == Kind.OVER_RANGE)
        reason = "Cells above the range state no limit, so the largest detected value stands in."
        found.rules.append((reason, {"side": "right", "codes": words, "limit": found.values.max()}))
    found.log = _wants_log(found)
    return found


def _flag_rule(
    found: Measurement, flag: Column, marks: list[str], limits: Column | None
) -> tuple[str, dict[str, Any]]:
    flagged = np.isin(flag.categories, marks)
    cells = np.where(found.detected, found.column.numbers, np.nan)[flagged]
    fills = np.unique(cells[cells > 0])
    found.hide(flagged)
    plain = flag.is_plain and set(flag.values) <= {0, 1} and marks in (["1"], ["true"])
    keys: dict[str, Any] = {"flag": flag.name, "flag_values": None if plain else marks}
    start = "Flag columns mark non-detects"
    if limits:
        return f"{start}, and other columns hold the limits.", keys | {"limit_column": limits.name}
    least = found.values.min(initial=np.inf)
    if is_nhanes(flag) and len(fills):
        reason = f"{start}, whose values are the limit over the root of 2, as in NHANES."
        if len(fills) > 1:
            return reason, keys | {"limit_factor": _ROOT_2}
        return reason, keys | {"limit": _limit_of_fill(fills[0], least)}
    if len(fills) == 1 and _is_fraction_of_limit(fills[0], found.values):
        reason = f"{start}, whose values look like a fraction of the smallest detected value."
        return reason, keys | {"limit": least}
    if (np.isnan(cells) | (cells == 0)).any() and np.isfinite(least):
        reason = f"{start}. Where one has no value, the smallest detected value is its limit."
        return reason, keys | {"limit": min(least, fills.min(initial=np.inf))}
    return f"{start}, whose values are taken as their limits.", keys


def _limit_of_fill(fill: float, least: float) -> float:
    """The fill is rounded, so the smallest detected value is the better guess where they agree."""
    digits = len(np.format_float_positional(fill).partition(".")[2])
    if least <= (fill + 0.5 * 10.0**-digits) * _ROOT_2 * 1.001:
        return least
    return min(round(fill * _ROOT_2, max(digits, 2)), least)


def _is_fraction_of_limit(fill: float, values: Floats) -> bool:
    """Laboratories fill in half the limit, or the limit over the root of 2."""
    return fill > 0 and stands_apart(fill, values) and bool(1.3 < values.min() / fill < 2.3)


def _with_codes(
    found: Measurement, reason: str, keys: dict[str, Any], among_censored: bool
) -> tuple[str, dict[str, Any]]:
    """Add the words and numbers that stand for a non-detect, and a limit if they need one."""
    column, words = found.column, found.column.non_detect_words
    if words:
        found.hide(np.isin(column.categories, words))
    fill, limit = _fill(found, among_censored)
    codes: list[float | str] = [*words] if fill is None else [*words, fill]
    if fill is not None:
        found.hide(column.numbers == fill)
    # The usual words need no code where a column gives the limits.
    usual = column.texts_of(Kind.NOT_DETECTED, Kind.NOT_QUANTIFIED)
    if not codes or ("limit_column" in keys and codes == usual):
        return reason, keys
    least, stated, source = found.values.min(), column.stated_limit(), "the smallest detected value"
    if limit is not None:
        source = "that value itself, at which the values pile up"
    elif stated is not None and 0 < stated <= least:
        limit, source = stated, "the one below the header"
    shown = " or ".join(repr(c) if isinstance(c, str) else number_text(c) for c in codes)
    reason = f"{reason} A cell with {shown} is taken as a non-detect. Its limit is {source}."
    return reason.strip(), {"limit": least if limit is None else limit} | keys | {"codes": codes}


def _fill(found: Measurement, among_censored: bool) -> tuple[float | None, float | None]:
    """A number that stands for non-detects; and their limit, if that is the number itself."""
    column, values = found.column, found.values
    positive = values[values > 0]
    if values.min() < 0 or len(np.unique(positive)) < 3:
        return None, None
    is_count = column.is_whole and not any(column.name in table.origins for table in column.tables)
    if values.min() == 0:
        likely = found.censored.any() or (among_censored and not is_count and _skewed(positive))
        return (0 if likely else None), None
    if found.censored.any() or not (heap := pile(values)):
        return None, None
    if _is_fraction_of_limit(heap[0], values[values > heap[0]]):
        return heap[0], None
    return (heap[0], heap[0]) if _skewed(values) and not is_count else (None, None)


def _skewness(values: Floats) -> float:
    spread = values.std()
    return float(np.mean(((values - values.mean()) / spread) ** 3)) if spread else 0.0


def _skewed(values: Floats) -> bool:
    return _skewness(values) > max(1, abs(_skewness(np.log(values))))


def _wants_log(found: Measurement) -> bool:
    """Positive amounts with a long right tail, or with limits far below their largest values."""
    values, readings = found.values, found.column.readings
    bounded = readings.kind == Kind.BOUNDS
    lower, upper = readings.lower[bounded], readings.upper[bounded]
    if not len(values) or values.min() <= 0 or (upper <= 0).any():
        return False
    if ((lower < 0) & np.isfinite(lower)).any() or len(np.unique(values)) < 3:
        return False
    low, high = np.quantile(values, [0.05, 0.95])
    if found.censored.any():
        return _skewed(values) or bool(high > 3 * low)
    return _skewed(values) and bool(high > 1.5 * low)
