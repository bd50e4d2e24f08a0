"""How closely one column's name and place tie it to another."""

import re
from difflib import SequenceMatcher
from functools import cache

from .column import Column

# Hints only: cells that show a flag or a limit outrank them.
SAYS_DETECTED = "detect(?:ed)?|det|observed"
SAYS_CENSORED = "cens?|censored|nd|bdl|bl?o?q|non ?detect(?:ed)?|not detected|below"
FLAG_NAME = f"{SAYS_CENSORED}|{SAYS_DETECTED}|flags?|qual(?:ifiers?)?|q|rmk|remark|sign|prefix"
LIMIT_NAME = "l?lo[dqr]|[mi]?dl|m?rl|[pe]ql|limit"
_COMPANION = re.compile(rf"\b(?:{FLAG_NAME}|{LIMIT_NAME}|detection|reporting|is|units?)\b")
_ALIKE = 0.75
NAMED_AFTER = 2  # the closeness of a name that holds the other


class Neighbours:
    def __init__(self, columns: list[Column]) -> None:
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
        if not re.sub("[0-9 ]", "", own) and _COMPANION.search(companion.words):
            return 2 * place
        if not place:
            return 0
        ratio = SequenceMatcher(None, companion.words, value.words).ratio()
        return place + (ratio if ratio >= _ALIKE else 0.3 * ratio)


def _adjacent(columns: list[Column]) -> dict[Column, Column]:
    found, last = {}, None
    for column in columns:
        if last:
            found[column] = last
        is_companion = _COMPANION.search(column.words) and (column.levels <= 8 or _is_limit(column))
        last = last if is_companion or not column.is_numeric else column
    return found


def _is_limit(column: Column) -> bool:
    return column.is_called(LIMIT_NAME)


@cache
def _stem(words: str) -> str:
    return " ".join(_COMPANION.sub(" ", words).split())


@cache
def _bare(name: str) -> str:
    """Without its unit, or a word such as "result"."""
    words = Column(re.sub(r"\(.*\)|\[.*\]", "", name), []).words
    return re.sub(r" (?:value|result|conc)$", "", words)
