"""Find the columns whose marks say that another column's cell is censored."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from difflib import SequenceMatcher
from math import log

import numpy as np

from ...arrays import Floats
from ...errors import quoted
from ...tables.long.vocabulary import CONDITIONS, NO, YES, Says
from ...tables.raw.conditions import comparable
from ...tables.raw.notation import Kind, read_cell
from ..draft import Draft, line
from .column import Column
from .evidence import Sign, sign_of
from .neighbours import FLAG_NAME, LIMIT_NAME, SAYS_CENSORED, SAYS_DETECTED, Neighbours

MOST_MARKS = 8
_LEAST_EVIDENCE = 3.0  # in nats, between neighbours. Any other pair needs more, for being picked


@dataclass
class Flag:
    column: Column
    below: list[str] = field(default_factory=list)
    above: list[str] = field(default_factory=list)
    strength: float = 0.0
    is_named: bool = False  # its name pairs it with the values
    is_shown: bool = False  # the cells do
    is_guess: bool = False  # a bare name such as "cens" is all there is to go by
    is_exact: bool = False  # no unmarked row holds a value of the marked ones


def side_of(mark: str) -> str | None:
    """Of a mark that means the same in any column."""
    text = comparable(mark)
    says, kind = CONDITIONS.get(text, Says.UNKNOWN), read_cell(mark).kind
    if says == Says.ABOVE or kind == Kind.OVER_RANGE or text == "right":
        return "right"
    is_low = Says.BELOW <= says <= Says.ESTIMATE or kind in (Kind.NOT_DETECTED, Kind.NOT_QUANTIFIED)
    return "left" if (is_low and text not in YES) or text == "left" else None


def could_be_flag(column: Column, most_marks: int = MOST_MARKS) -> bool:
    # Nd is also neodymium.
    is_amount = (column.values % 1).any() or (np.abs(column.values) > 9).any()
    return not is_amount and Kind.BOUNDS not in column.kind and column.levels <= most_marks


def marks_by_name(flag: Column) -> list[str]:
    """The yes or no that the name makes a non-detect, spelt as in the column where it occurs."""
    texts = set(flag.factorized[1]) - {""}
    inverted = flag.is_called(SAYS_DETECTED) and not flag.is_called(SAYS_CENSORED)
    if not any(comparable(text) in YES | NO for text in texts):
        return []
    if found := sorted(text for text in texts if comparable(text) in (NO if inverted else YES)):
        return found
    pairs = [("1", "0"), ("y", "n"), ("yes", "no"), ("t", "f")]
    return [pair[inverted] for pair in pairs if pair[not inverted] in map(comparable, texts)]


def flag_columns(
    columns: list[Column], response: Column | None, draft: Draft
) -> tuple[dict[str, Flag], list[Column]]:
    """By the name of the column that each marks; and the columns that may be flags too."""
    flags = [c for c in columns if c is not response and could_be_flag(c)]
    values = [c for c in columns if c.is_numeric]
    near, found = Neighbours(columns), dict[str, Flag]()
    far = _LEAST_EVIDENCE + 2 + log(max(len(flags) * len(values), 1))
    ends = np.column_stack([_at_an_end(value) for value in values] or [np.zeros(0)])
    for flag in flags if values else ():
        options = {
            value.name: option
            for value, closeness in _worth_trying(flag, values, ends, near)
            if (option := _as_flag(flag, value, closeness, _LEAST_EVIDENCE if closeness else far))
        }
        best = max(options, key=lambda name: options[name].strength, default=None)
        for name, option in options.items():
            # A twin in other units shares its flag.
            serves = name == best or option.is_exact
            if serves and (name not in found or option.strength > found[name].strength):
                found[name] = option
    found |= _like_the_others(flags, values, found, near)
    used, doubted = [flag.column for flag in found.values()], []
    for flag in flags:
        if flag not in used and (marks := _suspect_marks(flag, values, near)):
            draft.doubt(
                f"{flag.name!r} holds {quoted(marks)}, and may mark censored cells, but the values "
                "do not show which. It is left out. If it does, add a [[censoring]] rule with "
                f"their `columns`, {line(flag=flag.name, flag_values=marks)}."
            )
            doubted.append(flag)
    return found, doubted


def _like_the_others(
    flags: list[Column], values: list[Column], found: dict[str, Flag], near: Neighbours
) -> dict[str, Flag]:
    """A flag that marks no cell yet, named as the others are, will mark new rows as they do."""
    by_name, more = {value.name: value for value in values}, {}
    patterns = {_renaming(by_name[name], flag.column): flag for name, flag in found.items()}
    for flag in (flag for flag in flags if all(flag is not f.column for f in found.values())):
        for value in (v for v in values if v.name not in found and near.closeness(flag, v)):
            model = patterns.get(_renaming(value, flag))
            marks = set(map(comparable, flag.factorized[1])) - {""}
            if model and (len(marks) < 2 or all(CONDITIONS.get(m) == Says.NOTHING for m in marks)):
                more[value.name] = Flag(flag, model.below, model.above, 0, True, model.is_shown)
    return more


def _renaming(value: Column, flag: Column) -> tuple[str, ...]:
    """The letters that turn one name into the other."""
    steps = SequenceMatcher(None, value.name, flag.name).get_opcodes()
    return tuple(
        f"{value.name[a:b]}>{flag.name[c:d]}" for kind, a, b, c, d in steps if kind != "equal"
    )


def _amounts(column: Column) -> Floats:
    """With the limit in place of a cell such as <0.5."""
    _, lower, upper, _ = column.readings
    amounts = np.where(np.isinf(upper), lower, upper)
    return np.where(column.kind <= Kind.BOUNDS, amounts, np.nan)


def _at_an_end(column: Column) -> Floats:
    amounts = _amounts(column)
    is_low, is_high = amounts == np.nanmin(amounts), amounts == np.nanmax(amounts)
    return (is_low | (is_high & (is_high.sum() > 2))).astype(np.float32)


def _worth_trying(
    flag: Column, values: list[Column], ends: Floats, near: Neighbours
) -> Iterator[tuple[Column, float]]:
    """Its neighbours, and the columns whose extremes fill the rows of one mark."""
    codes, marks = flag.factorized
    marked = (codes == np.arange(len(marks))[:, None]).astype(np.float32)
    shared = marked @ ends
    likely = ((shared >= 0.15 * marked.sum(axis=1)[:, None]) & (shared >= 2)).any(axis=0)
    has_signs = any(map(side_of, marks))
    for value, is_likely in zip(values, likely, strict=True):
        closeness = near.closeness(flag, value) if value is not flag else 0
        if closeness or (value is not flag and (has_signs or (is_likely and value.levels > 5))):
            yield value, closeness


def _as_flag(flag: Column, value: Column, closeness: float, needed: float) -> Flag | None:
    codes, marks = flag.factorized
    has_signs, amounts = any(map(side_of, marks)), _amounts(value)
    is_hinted = flag.is_called(FLAG_NAME) or (closeness >= 2 and flag.is_called(LIMIT_NAME))
    is_named = is_hinted and closeness >= 1
    if not (is_named or has_signs) and (could_be_flag(value) or _is_a_category(flag)):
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
        elif sign.evidence >= needed and (
            is_trusted or _needs_no_name(mark, sign, value, closeness)
        ):
            shown[mark] = sign.side
    if shown.keys() >= set(marks) - {""} and not has_signs and "left" in shown.values():
        shown = {mark: side for mark, side in shown.items() if side == "left"}  # some are detected
    sides = dict(shown)
    if shown or closeness:
        sides |= {mark: side for mark in marks if (side := side_of(mark))}
    if is_named and "left" not in shown.values():
        # Values that the instrument gave are kept beside some flags, and make no pile.
        highest = 0.7 if closeness >= 2 and flag.is_called(SAYS_CENSORED) else 0.35
        low = [m for m in marks_by_name(flag) if m not in signs or signs[m].rank <= highest]
        sides = dict.fromkeys(low, "left") | sides
    if not sides or (not shown and not is_named and not _agree(sides, signs, closeness)):
        return None
    strength = 4 * closeness + sum(max(signs[m].evidence, 10 * signs[m].are_blank) for m in shown)
    for mark in sides.keys() & signs.keys():
        strength += (0.5 - signs[mark].rank) * (8 if sides[mark] == "left" else -8)
    below, above = ([m for m in sorted(sides) if sides[m] == side] for side in ("left", "right"))
    is_exact = bool(shown) and all(signs[mark].precision > 0.98 for mark in shown)
    is_guess = not shown and not has_signs and closeness < 2
    return Flag(flag, below, above, strength, is_named, bool(shown), is_guess, is_exact)


def _is_a_category(flag: Column) -> bool:
    """A flag of many marks leaves most rows without one."""
    return flag.levels > 3 and flag.given.mean() > 0.7


def _needs_no_name(mark: str, sign: Sign, value: Column, closeness: float) -> bool:
    """Whether the pile is that of a limit, and not such as the cigarettes of non-smokers."""
    if not mark or not sign.holds_end or (value.is_whole and sign.piles.tolist() == [0]):
        return False
    if closeness >= 1:
        return True
    if closeness and not value.is_whole and len(sign.piles) == 1 and sign.rows > value.levels:
        return sign.precision > 0.98  # what is seldom detected has few values
    is_few = len(sign.piles) <= (value.levels / 4 if sign.side == "left" else 1)
    return is_few and sign.rows >= 3 and sign.precision >= 0.7 and value.levels >= 10


def _agree(sides: dict[str, str], signs: dict[str, Sign], closeness: float) -> bool:
    """A sign such as < needs only a neighbour. U may also be a sex that is unknown."""
    if closeness >= 1 or any(mark.startswith(("<", ">")) for mark in sides):
        return True
    plain = all(comparable(mark) in CONDITIONS for mark in signs)
    return plain and all((signs[m].rank < 0.3) == (side == "left") for m, side in sides.items())


def _suspect_marks(flag: Column, values: list[Column], near: Neighbours) -> list[str]:
    """Of a column that marks nothing that we can see, but looks as if it might."""
    marks = sorted(set(flag.factorized[1]) - {""})
    if signs := [mark for mark in marks if side_of(mark) and (mark != "U" or len(marks) == 1)]:
        is_result = flag.non_detect_words and not any(near.closeness(flag, v) >= 1 for v in values)
        return [] if is_result or {"left", "right"} & set(map(comparable, signs)) else signs
    if flag.is_called(FLAG_NAME) and any(near.closeness(flag, v) >= 1 for v in values):
        odd = [m for m in marks if CONDITIONS.get(comparable(m)) != Says.NOTHING]
        return marks_by_name(flag) or odd
    return []
