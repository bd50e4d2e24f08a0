"""Find the columns whose marks say that another column's cell is censored."""

from collections.abc import Iterator
from math import log

import numpy as np

from ...arrays import Floats
from ...errors import quoted
from ...tables.long.vocabulary import CONDITIONS, NO, YES
from ...tables.piles import is_cut_off
from ...tables.raw.conditions import comparable
from ...tables.raw.notation import Kind
from ..draft import Draft, line
from .column import Column
from .evidence import Sign, sign_of
from .marks import Flag, could_be_censored, could_be_flag, marks_by_name, side_of
from .neighbours import FLAG_NAME, LIMIT_NAME, NAMED_AFTER, SAYS_CENSORED, Neighbours
from .sides import Sides
from .weak_flags import by_low_rows, like_the_others, suspect_marks

_LEAST_EVIDENCE = 3.0  # in nats, between neighbours. Any other pair needs more, for being picked
_MOST_TRIED = 5  # of the columns that are no neighbours of a flag


def flag_columns(
    columns: list[Column], response: Column | None, draft: Draft
) -> tuple[dict[str, Flag], list[Column]]:
    """By the name of the column that each marks; and the columns that may be flags too."""
    flags = [c for c in columns if c is not response and could_be_flag(c)]
    values = [c for c in columns if c.is_numeric]
    near, found = Neighbours(columns, flags), dict[str, Flag]()
    far = _LEAST_EVIDENCE + 2 + log(max(len(flags) * len(values), 1))
    ends = np.column_stack([_at_an_end(value) for value in values] or [np.zeros(0)])
    for flag in flags if values else ():
        tried = dict(_worth_trying(flag, values, ends, near))
        namesakes = [value for value, closeness in tried.items() if closeness >= NAMED_AFTER]
        options = {}
        for value, closeness in tried.items():
            is_near = value in namesakes if namesakes else closeness
            if option := _as_flag(flag, value, closeness, _LEAST_EVIDENCE if is_near else far):
                options[value] = option
        own = [value for value in options if value in namesakes or not namesakes]
        best = max(own, key=lambda value: options[value].strength, default=None)
        for value, option in options.items():
            # A twin in other units shares its flag.
            serves, rival = value is best or option.is_exact, found.get(value.name)
            if serves and (not rival or option.strength > rival.strength):
                found[value.name] = option
    found |= like_the_others(flags, values, found, near)
    lone = [[(f, v)] for f in flags for v in values if near.closeness(f, v) >= NAMED_AFTER]
    sides = Sides(values)
    for pairs in [*near.families, *lone]:
        taken = [flag.column for flag in found.values()]
        if not any(flag in taken or value.name in found or flag is value for flag, value in pairs):
            found |= by_low_rows(pairs, sides)
    used, doubted = [flag.column for flag in found.values()], []
    for flag in flags:
        if flag not in used and (marks := suspect_marks(flag, values, near)):
            draft.doubt(
                f"{flag.name!r} holds {quoted(marks)}, and may mark censored cells, but the values "
                "do not show which. It is left out. If it does, add a [[censoring]] rule with "
                f"their `columns`, {line(flag=flag.name, flag_values=marks)}."
            )
            doubted.append(flag)
    return found, doubted


def _amounts(column: Column) -> Floats:
    """With the limit in place of a cell such as <0.5."""
    _, lower, upper, _ = column.readings
    amounts = np.where(np.isinf(upper), lower, upper)
    return np.where(column.kind <= Kind.BOUNDS, amounts, np.nan)


def _at_an_end(column: Column) -> Floats:
    amounts = _amounts(column)
    is_low, is_high = amounts == np.nanmin(amounts), amounts == np.nanmax(amounts)
    return (is_low | ~column.given | (is_high & (is_high.sum() > 2))).astype(np.float32)


def _worth_trying(
    flag: Column, values: list[Column], ends: Floats, near: Neighbours
) -> Iterator[tuple[Column, float]]:
    """Its neighbours, and the columns whose extremes fill the rows of one mark."""
    codes, marks = flag.factorized
    marked = ((codes == np.arange(len(marks))[:, None]) & flag.given).astype(np.float32)
    shared = marked @ ends
    likely = ((shared >= 0.15 * marked.sum(axis=1)[:, None]) & (shared >= 2)).any(axis=0)
    likely = (likely & [value.levels > 5 for value in values]) | any(map(side_of, marks))
    overlap = (shared / (marked.sum(axis=1)[:, None] + ends.sum(axis=0))).max(axis=0)
    best = set(np.argsort(-overlap * likely)[:_MOST_TRIED].tolist())
    for place, value in enumerate(values):
        closeness = near.closeness(flag, value)
        if value is not flag and (closeness or (place in best and likely[place])):
            yield value, closeness


def _as_flag(flag: Column, value: Column, closeness: float, needed: float) -> Flag | None:
    codes, marks = flag.factorized
    has_signs, amounts = any(map(side_of, marks)), _amounts(value)
    is_hinted = flag.is_called(FLAG_NAME) or (
        closeness >= NAMED_AFTER and flag.is_called(LIMIT_NAME)
    )
    is_named = is_hinted and closeness >= 1
    is_dummy = value.levels == 2 and set(np.unique(value.values)) == {0, 1}
    if is_dummy or (not (is_named or has_signs) and (could_be_flag(value) or _is_a_category(flag))):
        return None
    signs = {mark: sign_of(codes == k, amounts, value.given) for k, mark in enumerate(marks)}
    shown = {}
    for mark, sign in signs.items():
        is_trusted = is_named or bool(side_of(mark))
        if (
            sign.are_blank
            and mark
            and is_trusted
            and (side_of(mark) or comparable(mark) in YES | NO)
        ):
            shown[mark] = "left"
        elif (
            sign.evidence >= needed
            and could_be_censored(mark, flag)
            and (is_trusted or _needs_no_name(sign, value, closeness))
        ):
            shown[mark] = sign.side
    if shown.keys() >= set(marks) - {""} and not has_signs and "left" in shown.values():
        shown = {mark: side for mark, side in shown.items() if side == "left"}  # some are detected
    sides = dict(shown)
    if shown or closeness:
        sides |= {mark: side for mark in marks if (side := side_of(mark))}
    if is_named and "left" not in shown.values():
        # Values that the instrument gave are kept beside some flags, and make no pile.
        highest = 0.7 if closeness >= NAMED_AFTER and flag.is_called(SAYS_CENSORED) else 0.35
        low = [m for m in marks_by_name(flag) if m not in signs or signs[m].rank <= highest]
        # In survival data, cens = 1 marks the rows that are not censored.
        if not sides or set(marks) - {*sides, *low}:
            sides = dict.fromkeys(low, "left") | sides
    if not sides or (not shown and not is_named and not _agree(sides, signs, closeness)):
        return None
    strength = 4 * closeness + sum(max(signs[m].evidence, 10 * signs[m].are_blank) for m in shown)
    for mark in sides.keys() & signs.keys():
        strength += (0.5 - signs[mark].rank) * (8 if sides[mark] == "left" else -8)
    below, above = ([m for m in sorted(sides) if sides[m] == side] for side in ("left", "right"))
    is_exact = bool(shown) and all(signs[mark].precision > 0.98 for mark in shown)
    doubt = (
        f"only its name says that {quoted(below)} in {flag.name!r} marks a value below a limit. If "
        f"it marks one above, add {line(side='right')} to its rule."
    ) * (not shown and not has_signs and closeness < NAMED_AFTER)
    return Flag(flag, below, above, strength, is_named, bool(shown), is_exact, doubt)


def _is_a_category(flag: Column) -> bool:
    """A flag of many marks leaves most rows without one."""
    return flag.levels > 3 and flag.given.mean() > 0.7


def _needs_no_name(sign: Sign, value: Column, closeness: float) -> bool:
    """Whether the pile is that of a limit, and not such as the cigarettes of non-smokers."""
    are_zeros = sign.piles.tolist() == [0]
    if not sign.holds_end or (are_zeros and value.is_whole):
        return False
    if closeness >= 1:
        return True
    if are_zeros and not (closeness and sign.precision > 0.98 and is_cut_off(value.values)):
        return False
    if closeness and not value.is_whole and len(sign.piles) == 1 and sign.rows > value.levels:
        # What is seldom detected has few values, but they seldom repeat.
        return sign.precision > 0.98 and 8 * value.levels > len(value.values) - sign.rows
    is_few = len(sign.piles) <= (value.levels / 4 if sign.side == "left" else 1)
    return is_few and sign.rows >= 3 and sign.precision >= 0.7 and value.levels >= 10


def _agree(sides: dict[str, str], signs: dict[str, Sign], closeness: float) -> bool:
    """A sign such as < needs only a neighbour. U may also be a sex that is unknown."""
    if closeness >= 1 or any(mark.startswith(("<", ">")) for mark in sides):
        return True
    plain = all(comparable(mark) in CONDITIONS for mark in signs)
    return plain and all((signs[m].rank < 0.3) == (side == "left") for m, side in sides.items())
