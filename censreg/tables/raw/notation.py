"""What one cell says, before any rule is applied."""

import math
import re
import string
import unicodedata
from enum import IntEnum
from functools import lru_cache
from numbers import Number
from typing import Any, NamedTuple

import numpy as np
import pandas as pd


class Kind(IntEnum):
    NUMBER = 0
    BOUNDS = 1  # the cell gives its own limits
    BLANK = 2
    ABSENT = 3  # the row has no such column
    NOT_DETECTED = 4
    NOT_QUANTIFIED = 5
    OVER_RANGE = 6
    STRAY = 7
    AMBIGUOUS = 8
    BACKWARDS = 9
    FORMULA = 10


class Reading(NamedTuple):
    kind: Kind
    lower: float = -math.inf
    upper: float = math.inf


class Decimal(IntEnum):
    """What is known of a table's decimal mark. It matters only for numbers such as 1,234."""

    UNKNOWN = 0
    POINT = 1
    COMMA = 2
    LIKELY_COMMA = 3
    MIXED = 4  # the numbers show both marks


class _Absent:
    def __repr__(self) -> str:
        return ""


ABSENT = _Absent()

_TO_FULL_WIDTH = 0xFEE0
# A fixed table, since Unicode's own normalisation would turn a squared 10 into 102.
_LOOK_ALIKES = str.maketrans(
    dict.fromkeys("\xa0\u2002\u2003\u2007\u2009\u200a\u202f\u3000", " ")
    | dict.fromkeys("\u2010\u2011\u2012\u2013\u2014\u2212\ufe63\uff0d", "-")
    | dict.fromkeys("\u2264\u2266\u2a7d\ufe64\uff1c", "<")
    | dict.fromkeys("\u2265\u2267\u2a7e\ufe65\uff1e", ">")
    | {"\u2019": "'", "\uff0e": ".", "\uff0b": "+"}
    | {chr(ord(plain) + _TO_FULL_WIDTH): plain for plain in string.digits + string.ascii_letters}
)
_EDGES = " \t\r\n\u200b\u200c\u200d\u200e\u200f\u2060\ufeff"
_BLANKS = {"", "-", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "null"}
_TRUTHS = {"true": 1.0, "false": 0.0}
_NOT_DETECTED = (
    r"n\.? ?d\.?|b\.?d\.?l\.?|not detected|non-? ?detect(?:ed)?|undetected"
    r"|(?:<=? ?|below )(?:l?lod|[mi]?dl|m?rl|lor|detection limit)"
    r"|oor ?<|< ?oor|(?:< ?|below |under ?)(?:(?:fit )?curve(?: range)?|range|min)"
)
_NOT_QUANTIFIED = r"(?:<=? ?|below )(?:l?loq|p?ql)|bloq|blq|bql|dnq|detected,? not quantified"
_OVER_RANGE = (
    r"(?:>=? ?|above |over ?)(?:uloq|ul|(?:fit )?curve(?: range)?|range|max)|oor ?>|> ?oor|tntc"
    r"|overflow|ovrflw"
)
_WORDS = {
    Kind.NOT_DETECTED: re.compile(_NOT_DETECTED),
    Kind.NOT_QUANTIFIED: re.compile(_NOT_QUANTIFIED),
    Kind.OVER_RANGE: re.compile(_OVER_RANGE),
}

_NUMBER = r"([+-]?(?:[0-9]{1,3}(?:[ '][0-9]{3})+)?[0-9.,]*[0-9]?(?:e[+-]?[0-9]+)?)"
# J, E, * and ~ mark an estimate. E3 alone is more likely a name.
_OBSERVED = re.compile(rf"(?:[=*~] ?|e |e(?=[0-9]*[.,]))?{_NUMBER}(?: ?j)?")
_BELOW = [
    re.compile(rf"(?:<=?|=<) ?{_NUMBER}(?: ?(?:uj?|j))?"),
    re.compile(rf"{_NUMBER} ?uj?"),
    re.compile(rf"(?:{_NOT_DETECTED}|{_NOT_QUANTIFIED}) ?[(\[] ?(?:<=? ?)?{_NUMBER} ?[)\]]"),
    re.compile(rf"(?:{_NOT_DETECTED}) ?<=? ?{_NUMBER}"),
]
_ABOVE = re.compile(rf"(?:>=?|=>) ?{_NUMBER}")
_RANGE = re.compile(rf"{_NUMBER} ?(?:-|to) ?{_NUMBER}")
_PLAIN = re.compile(r"[+-]?(?:[0-9]+[.,]?[0-9]*|[.,][0-9]+)(?:e[+-]?[0-9]+)?")
_EITHER_MARK = re.compile(r"[+-]?[1-9][0-9]{0,2}([.,])[0-9]{3}")
_GROUPED = re.compile(r"([+-]?[1-9][0-9]{0,2}([., '])[0-9]{3}(?:\2[0-9]{3})*)((?!\2)[.,][0-9]+)?")
_LONGEST_CELL = 100


class _Unreadable(Exception):
    def __init__(self, kind: Kind) -> None:
        self.kind = kind


def tidy(text: str) -> str:
    """The form in which text is compared: plain signs, single spaces, one letter case."""
    return _tidy(text) if len(text) <= _LONGEST_CELL else _tidy.__wrapped__(text)


@lru_cache(maxsize=1 << 13)
def _tidy(text: str) -> str:
    return _spaced(text.translate(_LOOK_ALIKES)).casefold()


def _spaced(text: str) -> str:
    """macOS stores an accent apart from its letter, and NFC joins them."""
    return unicodedata.normalize("NFC", " ".join(text.split()).strip(_EDGES))


def is_missing_id(text: str) -> bool:
    return tidy(text) in _BLANKS or tidy(text) == "none"


def is_null(value: Any) -> bool:
    if value is None or value is pd.NA or value is pd.NaT:
        return True
    return isinstance(value, float | np.floating) and bool(value != value)


def read_cell(value: Any, decimal: Decimal = Decimal.UNKNOWN) -> Reading:
    if isinstance(value, str):
        # Long text is no number, and is kept out of the cache.
        text = value if len(value) <= _LONGEST_CELL else tidy(value)
        return _read_text(text, decimal) if len(text) <= _LONGEST_CELL else Reading(Kind.STRAY)
    if value is ABSENT:
        return Reading(Kind.ABSENT)
    if is_null(value):
        return Reading(Kind.BLANK)
    if isinstance(value, Number | np.bool_) and not isinstance(value, complex | np.timedelta64):
        return read_cell(str(value), Decimal.POINT)
    return Reading(Kind.STRAY)


@lru_cache(maxsize=1 << 14)
def _read_text(raw: str, decimal: Decimal) -> Reading:
    text = tidy(raw)
    if text in _BLANKS:
        return Reading(Kind.BLANK)
    if text in _TRUTHS:
        return Reading(Kind.NUMBER, _TRUTHS[text], _TRUTHS[text])
    try:
        reading = _read_notation(text, decimal)
    except _Unreadable as fault:
        reading = Reading(fault.kind)
    is_formula = reading.kind == Kind.STRAY and re.match("=[^=<> ]", text)
    return Reading(Kind.FORMULA) if is_formula else reading


def _read_notation(text: str, decimal: Decimal) -> Reading:
    if match := _OBSERVED.fullmatch(text):
        value = _number(match[1], decimal)
        return Reading(Kind.NUMBER, value, value)
    for kind, word in _WORDS.items():
        if word.fullmatch(text):
            return Reading(kind)
    for pattern in _BELOW:
        if match := pattern.fullmatch(text):
            return Reading(Kind.BOUNDS, upper=_number(match[1], decimal))
    if match := _ABOVE.fullmatch(text):
        return Reading(Kind.BOUNDS, lower=_number(match[1], decimal))
    if match := _RANGE.fullmatch(text):
        lower, upper = _number(match[1], decimal), _number(match[2], decimal)
        return Reading(Kind.BOUNDS, lower, upper) if lower <= upper else Reading(Kind.BACKWARDS)
    return Reading(Kind.STRAY)


def _number(text: str, decimal: Decimal) -> float:
    if either := _EITHER_MARK.fullmatch(text):
        comma = either[1] == ","
        if decimal in (Decimal.MIXED, Decimal.UNKNOWN if comma else Decimal.LIKELY_COMMA):
            raise _Unreadable(Kind.AMBIGUOUS)
        if decimal == (Decimal.POINT if comma else Decimal.COMMA):
            text = text.replace(either[1], "")
    elif grouped := _GROUPED.fullmatch(text):
        text = grouped[1].replace(grouped[2], "") + (grouped[3] or "")
    if not _PLAIN.fullmatch(text) or math.isinf(value := float(text.replace(",", "."))):
        raise _Unreadable(Kind.STRAY)
    return value


def category(value: Any, decimal: Decimal = Decimal.UNKNOWN) -> str:
    """One spelling for a category, so that 3, 3.0 and "3" agree. An empty cell gives ""."""
    if value is ABSENT or is_null(value):
        return ""
    text = _spaced(str(value))
    if re.fullmatch(r"[+-]?[0-9]{1,100}", text):
        return str(int(text))
    if text.casefold() in _TRUTHS:
        return text.casefold()
    reading = read_cell(value, decimal)
    if reading.kind == Kind.NUMBER and is_unmarked(text):
        return number_text(reading.lower)
    return "" if reading.kind == Kind.BLANK else text


def is_unmarked(number: str) -> bool:
    """Whether a number's text lacks the marks that `read_cell` allows around it."""
    return number[-1].isdigit() and tidy(number)[0] not in "=*~e"


def number_text(value: float) -> str:
    """The shortest text that reads back as this number."""
    return str(int(value)) if abs(value) < 1e16 and value == int(value) else repr(float(value))


def interval_text(lower: float, upper: float) -> str:
    """The cell that reads back as these bounds."""
    if lower == upper:
        return number_text(lower)
    if math.isinf(lower):
        return "" if math.isinf(upper) else f"<{number_text(upper)}"
    if math.isinf(upper):
        return f">{number_text(lower)}"
    return f"{number_text(lower)} to {number_text(upper)}"


def portable_cell(lower: float, upper: float) -> float | str | None:
    """A cell that reads back as these bounds under either decimal mark."""
    if lower == upper:
        return float(f"{lower:.15g}")
    return re.sub(r"(?<=[0-9]\.[0-9]{3})(?![0-9])", "0", interval_text(lower, upper)) or None
