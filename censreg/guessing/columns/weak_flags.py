"""Flags that make no clear pile, and are known by their fellows or by the rows that they mark."""

import re

import numpy as np

from ...arrays import Mask
from ...tables.long.vocabulary import CONDITIONS, Says
from ...tables.raw.conditions import comparable
from .column import Column
from .evidence import Sign, sign_of
from .marks import Flag, could_be_censored, marks_by_name, side_of
from .neighbours import FLAG_NAME, NAMED_AFTER, Neighbours, renaming
from .sides import LIKELY, SURE, Sides

_HIGHEST_RANK = 0.2


def by_low_rows(pairs: list[tuple[Column, Column]], sides: Sides) -> dict[str, Flag]:
    """Of columns named after their values. Few marks, or limits by the sample, make no pile."""
    for mark in _low_marks(pairs):
        if any(_is_likely(flag.holds([mark]), value, sides) for flag, value in pairs):
            doubt = (
                f"{mark!r} in the flag column is taken to mark non-detects, only since its rows "
                "are low. If it does not, remove the [[censoring]] rule with that mark."
            )
            return {v.name: Flag(flag, [mark], is_named=True, doubt=doubt) for flag, v in pairs}
    return {}


def _is_likely(marked: Mask, value: Column, sides: Sides) -> bool:
    known = np.isfinite(value.numbers)
    if not len(own := value.numbers[marked & known]):
        return sides.height(value, marked, known) < -LIKELY
    # A class such as "young" has many values, and none of them lies among the others.
    return len(set(own)) == 1 or bool(
        own.max() > value.numbers[~marked & known].min(initial=np.inf)
    )


def _low_marks(pairs: list[tuple[Column, Column]]) -> list[str]:
    """Those whose rows are blank, or hold the lowest values."""
    signs: dict[str, list[Sign]] = {}
    for flag, value in pairs:
        codes, marks = flag.factorized
        for code, mark in enumerate(marks if len(marks) <= 3 and value.levels > 8 else ()):
            if could_be_censored(mark, flag) and mark not in flag.missing_words:
                signs.setdefault(mark, []).append(
                    sign_of(codes == code, value.numbers, value.given)
                )
    found = []
    for mark, own in signs.items():
        rows = max(sum(sign.rows for sign in own), 1)
        rank = sum(sign.rank * sign.rows for sign in own) / rows
        is_low = rank < min(_HIGHEST_RANK, 0.5 - SURE / np.sqrt(12 * rows))
        found += [mark] * (all(sign.are_blank for sign in own) or (is_low and rows > 1))
    return found


def like_the_others(
    flags: list[Column], values: list[Column], found: dict[str, Flag], near: Neighbours
) -> dict[str, Flag]:
    """A flag that is named and filled as the others are means what they do."""
    by_name, more = {value.name: value for value in values}, {}
    patterns = {_pattern(by_name[name], flag.column, near): flag for name, flag in found.items()}
    for flag in flags:
        for value in (v for v in values if v.name not in found and near.closeness(flag, v)):
            if model := patterns.get(_pattern(value, flag, near)):
                new = _marks(flag) - _marks(model.column)
                if flag.levels < 2 or all(CONDITIONS.get(mark) == Says.NOTHING for mark in new):
                    more[value.name] = Flag(
                        flag, model.below, model.above, 0, True, model.is_shown, doubt=model.doubt
                    )
    return more


def _marks(flag: Column) -> set[str]:
    return set(map(comparable, flag.factorized[1])) - {""}


def _pattern(value: Column, flag: Column, near: Neighbours) -> tuple[str, ...]:
    """How one name is made from the other; or, of flags that are numbered, their side."""
    if re.search("[0-9]$", flag.name) and near.closeness(flag, value) < 1:
        return flag.name.rstrip("0123456789"), str(near.follows(flag, value))
    return renaming(value, flag)


def suspect_marks(flag: Column, values: list[Column], near: Neighbours) -> list[str]:
    """Of a column that marks nothing that we can see, but looks as if it might."""
    marks = sorted(set(flag.factorized[1]) - {""})
    closeness = {value: near.closeness(flag, value) for value in values if value is not flag}
    is_paired = max(closeness.values(), default=0) >= 1
    if signs := [mark for mark in marks if side_of(mark) and (mark != "U" or len(marks) == 1)]:
        is_result = flag.non_detect_words and not is_paired
        return [] if is_result or {"left", "right"} & set(map(comparable, signs)) else signs
    if flag.is_called(FLAG_NAME) and is_paired:
        odd = [m for m in marks if CONDITIONS.get(comparable(m)) != Says.NOTHING]
        return marks_by_name(flag) or odd
    if flag.is_called("group|class|cat(?:egory)?|band"):
        return []
    namesakes = [v for v, close in closeness.items() if close >= NAMED_AFTER and not v.is_whole]
    return [mark for value in namesakes for mark in _low_marks([(flag, value)])]
