"""Censoring that a workbook shows only through a cell's number format, as in "<"0.0."""

import operator
import re
from functools import lru_cache

from ..raw.notation import Decimal, Kind, read_cell

_TOKEN = re.compile(
    r'"(?P<quoted>[^"]*)"|\\(?P<escaped>.)|\[(?P<test>[<>=]=?|<>)(?P<bound>-?[0-9]*\.?[0-9]+)\]'
    r"|\[[^]]*\]|[_*].|(?P<number>General|\.?[0#?][0#?.,]*(?:E[+-]0+)?%?)|(?P<plain>.)",
    re.IGNORECASE,
)
_TESTS = {
    "<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge,
    "=": operator.eq, "==": operator.eq, "<>": operator.ne,
}  # fmt: skip
_CENSORED = (Kind.BOUNDS, Kind.NOT_DETECTED, Kind.NOT_QUANTIFIED, Kind.OVER_RANGE)
_NUMBER = "\0"
_LONGEST = 1_000  # Excel allows 255, and the work grows with the square of the length

_Part = tuple[str, tuple[str, float] | None]  # its text, and the condition for its use


def as_shown(value: float, number_format: str) -> float | str:
    """The text that the format shows, if that marks censoring. Otherwise the value."""
    for place, (text, condition) in enumerate(sections := _sections(number_format)):
        if condition and not _TESTS[condition[0]](value, condition[1]):
            continue
        if not any(test for _, test in sections):
            # Without conditions, the sections are for positive numbers, negative ones and zero.
            wanted = 1 if value < 0 else 2 if value == 0 else 0
            if place != (wanted if wanted < len(sections) else 0):
                continue
            number = abs(value) if place else value
        else:
            number = value
        before, mark, _ = text.partition(_NUMBER)
        # What follows the number may be a qualifier, or only a unit.
        for form in (text, before + mark):
            shown = form.replace(_NUMBER, f"{number:.15e}")
            if form != _NUMBER and read_cell(shown, Decimal.POINT).kind in _CENSORED:
                return shown
        break
    return value


@lru_cache(maxsize=256)
def _sections(number_format: str) -> list[_Part]:
    if len(number_format) > _LONGEST:
        raise ValueError(f"a number format has more than {_LONGEST:,} characters")
    sections: list[_Part] = [("", None)]
    for token in _TOKEN.finditer(number_format):
        text, condition = sections[-1]
        if token["plain"] == ";":
            sections.append(("", None))
        elif token["test"]:
            sections[-1] = text, (token["test"], float(token["bound"]))
        elif token["number"]:
            sections[-1] = text + _NUMBER * (_NUMBER not in text), condition
        else:
            literal = token["quoted"] or token["escaped"] or token["plain"] or ""
            sections[-1] = text + literal, condition
    return sections
