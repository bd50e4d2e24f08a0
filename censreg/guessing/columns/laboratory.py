"""Guess how one measured column marks its censored cells, and on which scale it belongs."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from ...tables.piles import ceiling, codes_among, is_cut_off
from ...tables.raw.notation import Kind, number_text
from ..draft import line
from .column import Column
from .fills import fill_factor
from .marks import Flag
from .measurement import Measurement, is_skewed, shown, skewness
from .negatives import could_be_negative_limits, count_negative_limits
from .non_detects import add_lower_rules
from .sides import LIKELY, SURE, Sides, could_be_cycles, is_called_cycles, last_cycle


@dataclass
class Laboratory:
    """What the whole file shows of how it was written."""

    flags: dict[str, Flag]
    limits: dict[str, list[Column]]
    sides: Sides
    has_non_detects: bool  # so that a 0 is likely to be one too
    fill_factor: float
    writes_negative_limits: bool
    ceilings: set[float]

    @classmethod
    def of(
        cls, amounts: list[Column], flags: dict[str, Flag], limits: dict[str, list[Column]]
    ) -> "Laboratory":
        fills = []
        for column in (c for c in amounts if c.name in flags and flags[c.name].is_shown):
            flagged = flags[column.name].column.holds(flags[column.name].below)
            if (positive := flagged & (column.numbers > 0)).any():
                detected = column.numbers[~flagged & (column.kind == Kind.NUMBER)]
                fills.append((float(column.numbers[positive].min()), detected))
        has_marks = any(c.non_detect_words or Kind.BOUNDS in c.kind for c in amounts)
        is_negative = sum(count_negative_limits(column.values) for column in amounts) > 2
        return cls(
            flags, limits, Sides(amounts), has_marks, fill_factor(fills), is_negative,
            _shared_ceilings(amounts),
        )  # fmt: skip

    def has_negative_limits(self, column: Column) -> bool:
        return self.writes_negative_limits and could_be_negative_limits(column.values)

    def measure(self, column: Column) -> Measurement:
        found, flag = Measurement.of(column), self.flags.get(column.name)
        is_negative = self.has_negative_limits(column)
        low, high = self._words_by_side(found)
        codes = [
            c
            for c in codes_among(column.values)
            if not (is_negative and 0 < -c < max(found.values.max(), 9))
        ]
        if (high or is_called_cycles(column)) and could_be_cycles(column):
            high += [*codes, *[0.0] * (0 in column.values)]
        else:
            _take_codes_as_missing(found, codes)
        _add_upper_rule(found, flag, high, self.ceilings)
        limits = self.limits.get(column.name, [None])[0]
        add_lower_rules(
            found, flag, limits, low, self.fill_factor, is_negative, self.has_non_detects
        )
        self._doubt_blanks(found)
        found.log = _wants_log(found)
        return found

    def _words_by_side(self, found: Measurement) -> tuple[list[float | str], list[float | str]]:
        """A word that lies on neither side is missing."""
        column = found.column
        low: list[float | str] = []
        high: list[float | str] = [*column.texts_of(Kind.OVER_RANGE)]
        for word in [*column.non_detect_words, *column.unknown_words]:
            is_known, as_cycles = word in column.non_detect_words, could_be_cycles(column)
            if is_known:
                height = self.sides.height(column, column.holds([word]), found.detected)
            else:
                height = self.sides.word_height(word)
            if as_cycles and (is_called_cycles(column) or height > LIKELY):
                high.append(word)
            elif height > SURE and (not is_known or skewness(found.values) < 0):
                high.append(word)
                found.doubts.append(_side_doubt(word, "above", "left"))
            elif is_known or height < -SURE:
                low.append(word)
                if not is_known or (
                    as_cycles and height > -LIKELY and skewness(found.values) < 0.5
                ):
                    found.doubts.append(_side_doubt(word, "below", "right"))
            else:
                found.take_as_missing([word])
                found.doubts.append(
                    f"the word {word!r} is taken as missing. If it means beyond a limit, move it "
                    f"from `missing` to a [[censoring]] rule with {line(codes=[word])}, a `limit` "
                    "and its `side`."
                )
        return low, high

    def _doubt_blanks(self, found: Measurement) -> None:
        column = found.column
        blank = (column.kind == Kind.BLANK) & ~found.censored
        if (
            found.censored.any()
            or column.is_analyte
            or blank.mean() < 0.05
            or len(found.values) < 10
        ):
            return
        if is_called_cycles(column) and could_be_cycles(column):
            cure = line(side="right", codes=column.blank_spellings, limit=last_cycle(found.values))
        elif (
            _wants_log(found)
            and is_cut_off(np.r_[found.values, np.zeros(blank.sum())])
            and self.sides.height(column, blank, found.detected) < -SURE - 1
        ):
            cure = f"{line(codes=[''])} and a `limit`"
        else:
            return
        found.doubts.append(
            "blank cells are taken as missing, but they lie where non-detects would. If they are "
            f"such, add a [[censoring]] rule with {cure}."
        )


def _shared_ceilings(amounts: list[Column]) -> set[float]:
    """A whole number at which finely measured columns end, such as a PCR's last cycle."""
    found = Counter[float]()
    for column in (c for c in amounts if len(c.values) and (c.values % 1 > 0).mean() > 0.3):
        top, rest = column.values.max(), column.values[column.values < column.values.max()]
        if top % 5 == 0 and len(rest) and (rest % 1 == 0).mean() < 0.1:
            is_last_cycle = top >= 35 and is_called_cycles(column) and could_be_cycles(column)
            found[float(top)] += len(column.values) - len(rest) + 2 * is_last_cycle
    return {top for top, count in found.items() if count > 2}


def _side_doubt(word: str, taken: str, other: str) -> str:
    return (
        f"{word!r} is taken to lie {taken} the values. If it lies on the other side, give its rule "
        f"{line(side=other)} and that `limit`. If it means no result, move it to `missing`."
    )


def _take_codes_as_missing(found: Measurement, codes: list[float]) -> None:
    """One 99, or any 100, may be true, and is left to a warning."""
    for code in codes:
        count = (found.values == code).sum()
        if abs(code) < 700 and code > 0 and (count == 1 or code == 100):
            continue
        if count >= 0.05 * len(found.values) or (abs(code) < 99 and count > 0):
            found.doubts.append(
                f"{number_text(code)} is taken as a code for no value or no answer. If it means "
                f"not detected, move it to a [[censoring]] rule with {line(codes=[code])} and a "
                "`limit`."
            )
        found.take_as_missing([code])


def _add_upper_rule(
    found: Measurement, flag: Flag | None, codes: list[float | str], ceilings: set[float]
) -> None:
    column = found.column
    if flag and flag.above:
        reason = "Flag columns mark values above the range, which are taken as their limits."
        cells = flag.column.holds(flag.above)
        keys = {"flag": flag.column.name, "flag_values": flag.above, "codes": codes}
        is_bare = codes or (cells & ~found.detected).any()
        limit = float(found.values.max()) if is_bare and found.detected.any() else None
        found.add_rule(reason, cells | found.cells_with(codes), side="right", limit=limit, **keys)
        return
    cells = found.cells_with(codes)
    values = column.numbers[found.detected & ~cells]
    has_own = (np.isinf(column.readings.upper) & (column.kind == Kind.BOUNDS)).any()
    if not len(values):
        return
    limit, source = float(values.max()), "the largest detected value: put the true one here"
    # A long file has its own marks for results above the range.
    could_pile = not has_own and (not column.is_analyte or could_be_cycles(column))
    is_shared = limit in ceilings and not column.is_whole
    if not (heap := could_pile and (is_shared or ceiling(values))) and not codes:
        return
    if heap:
        codes, source = [*codes, limit], "that value, where the values pile up"
    elif could_be_cycles(column) and not column.texts_of(Kind.OVER_RANGE):
        limit, source = last_cycle(values), "the usual last cycle of a PCR: put yours here"
    reason = f"{shown(codes)} is taken as above the range. Its limit is {source}."
    found.add_rule(reason, found.cells_with(codes), side="right", codes=codes, limit=limit)


def _wants_log(found: Measurement) -> bool:
    """Positive amounts with a long right tail, or with limits far below their largest values."""
    values, readings = found.values, found.column.readings
    bounded = readings.kind == Kind.BOUNDS
    lower, upper = readings.lower[bounded], readings.upper[bounded]
    if not len(values) or values.min() <= 0 or (upper < 0).any() or len(np.unique(values)) < 3:
        return False
    limits = [rule.keys["limit"] for rule in found.rules if rule.keys.get("limit") is not None]
    if ((lower < 0) & np.isfinite(lower)).any() or min(limits, default=1) <= 0:
        return False
    if found.has_limits_below_zero:
        return False
    low, high = np.quantile(values, [0.05, 0.95])
    if found.is_censored_below:
        return is_skewed(values) or bool(high > 3 * low)
    return is_skewed(values) and bool(high > 1.5 * low)
