"""How closely one column's name and place tie it to another."""

import re
from collections.abc import Sequence
from difflib import SequenceMatcher
from functools import cache

from .column import Column

# Hints only: cells that show a flag or a limit outrank them.
SAYS_DETECTED = "detect(?:ed)?|det|observed"
SAYS_CENSORED = "cens?|censored|nd|bdl|bl?o?q|non ?detect(?:ed)?|not detected|below"
FLAG_NAME = f"{SAYS_CENSORED}|{SAYS_DETECTED}|flags?|qual(?:ifiers?)?|q|rmk|remark|sign|prefix"
LIMIT_NAME = "l?lo[dqr]|(?:[mie]|c?r)?dl|m?rl|(?:[pems]|c?r)ql|limit"
_COMPANION = re.compile(rf"\b(?:{FLAG_NAME}|{LIMIT_NAME}|detection|reporting|is|units?)\b")
_ALIKE = 0.75
NAMED_AFTER = 2  # the closeness of a name that holds the other


class Neighbours:
    def __init__(self, columns: list[Column], flags: Sequence[Column] = ()) -> None:
        self.families = _families(columns, flags)
        self._mates = {pair for family in self.families for pair in family}
        # Units, limits and flags may stand between a value and its companion.
        self._before, self._after = _adjacent(columns), _adjacent(columns[::-1])

    def follows(self, companion: Column, value: Column) -> bool:
        return self._before.get(companion) is value

    def closeness(self, companion: Column, value: Column) -> float:
        """At least 1 if the names or places would pair them, and 0 if nothing does."""
        own, stem = _stem(companion.words), _bare(value.name)
        if own and own == stem:
            return 3
        if stem and f" {stem} " in f" {companion.words} ":
            return NAMED_AFTER + len(stem) / (len(companion.words) + 1)
        place = (
            0.6 if self.follows(companion, value) else 0.5 * (self._after.get(companion) is value)
        )
        if (companion, value) in self._mates:
            return NAMED_AFTER + place
        if not re.sub("[0-9 ]", "", own) and _COMPANION.search(companion.words):
            return 2 * place
        if not place:
            return 0
        ratio = SequenceMatcher(None, companion.words, value.words).ratio()
        return place + (ratio if ratio >= _ALIKE else 0.3 * ratio)


def renaming(value: Column, flag: Column) -> tuple[str, ...]:
    """The letters that turn one name into the other."""
    if value.name in flag.name:
        return tuple(flag.name.split(value.name, 1))
    steps = SequenceMatcher(None, value.name, flag.name).get_opcodes()
    return tuple(
        f"{value.name[a:b]}>{flag.name[c:d]}" for kind, a, b, c, d in steps if kind != "equal"
    )


def _families(columns: list[Column], flags: Sequence[Column]) -> list[list[tuple[Column, Column]]]:
    """Pairs of a flag and a value whose names differ in the same way, as r01000 and p01000 do."""
    found: dict[tuple[str, ...], list[tuple[Column, Column]]] = {}
    values = [(k, c) for k, c in enumerate(columns) if c.is_numeric] if flags else []
    for flag in flags:
        own = columns.index(flag)
        for place, value in values:
            is_held = flag.name.startswith(value.name) or flag.name.endswith(value.name)
            if value is not flag and (is_held or abs(place - own) <= 2):
                steps = renaming(value, flag)
                lost = "".join(step.rpartition(">")[0] for step in steps)
                if 2 * len(lost) < len(value.name) and not re.search("[0-9]", "".join(steps)):
                    found.setdefault(steps, []).append((flag, value))
    return [pairs for pairs in found.values() if len({value for _, value in pairs}) > 1]


def _adjacent(columns: list[Column]) -> dict[Column, Column]:
    found, last = {}, None
    for column in columns:
        if last:
            found[column] = last
        is_companion = _COMPANION.search(column.words) and (
            column.levels <= 8 or column.is_called(LIMIT_NAME)
        )
        last = last if is_companion or not column.is_numeric else column
    return found


@cache
def _stem(words: str) -> str:
    return " ".join(_COMPANION.sub(" ", words).split())


@cache
def _bare(name: str) -> str:
    """Without its unit, or a word such as "result"."""
    words = Column(re.sub(r"\(.*\)|\[.*\]", "", name), []).words
    return re.sub(r" (?:value|result|conc)$", "", words)
