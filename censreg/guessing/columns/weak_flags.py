"""Flags that make no clear pile, and are known by their fellows or by the rows that they mark."""

import re
from difflib import SequenceMatcher

import numpy as np

from ...tables.long.vocabulary import CONDITIONS, Says
from ...tables.raw.conditions import comparable
from .column import Column
from .evidence import sign_of
from .marks import Flag, marks_by_name, side_of
from .neighbours import FLAG_NAME, NAMED_AFTER, Neighbours
from .sides import Sides

_HIGHEST_RANK = 0.2
_SURE, _LIKELY = 3.0, 1.5  # standard errors


def by_low_rows(flag: Column, value: Column, sides: Sides) -> Flag | None:
    """Of a column named after the values. Limits that differ by sample make no pile."""
    for mark in _low_marks(flag, value):
        marked, known = flag.holds([mark]), np.isfinite(value.numbers)
        if (marked & known).any():
            # A class such as "young" would not overlap with the others.
            is_likely = value.numbers[marked & known].max() > value.numbers[~marked & known].min()
        else:
            is_likely = sides.height(value, marked, known) < -_LIKELY
        if is_likely:
            doubt = (
                f"{mark!r} in the flag column is taken to mark non-detects, only since its rows "
                "are low. If it does not, remove the [[censoring]] rule with that mark."
            )
            return Flag(flag, [mark], is_named=True, doubt=doubt)
    return None


def _low_marks(flag: Column, value: Column) -> list[str]:
    """Those whose rows are blank, or hold the lowest values."""
    codes, marks = flag.factorized
    found = []
    for code, mark in enumerate(marks if len(marks) <= 3 and value.levels > 8 else ()):
        sign = sign_of(codes == code, value.numbers, value.given)
        error = np.sqrt(len(codes) / (12 * max(sign.rows * (len(codes) - sign.rows), 1)))
        is_low = sign.rank < min(_HIGHEST_RANK, 0.5 - _SURE * error)
        if mark and mark not in flag.missing_words and (sign.are_blank or is_low):
            found.append(mark)
    return found


def like_the_others(
    flags: list[Column], values: list[Column], found: dict[str, Flag], near: Neighbours
) -> dict[str, Flag]:
    """A flag that is named and filled as the others are means what they do."""
    by_name, more = {value.name: value for value in values}, {}
    patterns = {_pattern(by_name[name], flag.column, near): flag for name, flag in found.items()}
    for flag in (flag for flag in flags if all(flag is not f.column for f in found.values())):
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
    """The letters that turn one name into the other; or, of flags that are numbered, their side."""
    if re.search("[0-9]$", flag.name) and near.closeness(flag, value) < 1:
        return flag.name.rstrip("0123456789"), str(near.follows(flag, value))
    steps = SequenceMatcher(None, value.name, flag.name).get_opcodes()
    return tuple(
        f"{value.name[a:b]}>{flag.name[c:d]}" for kind, a, b, c, d in steps if kind != "equal"
    )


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
    return [mark for value in namesakes for mark in _low_marks(flag, value)]
