"""Units of measurement: their spellings, and the factors between them."""

import re
from typing import NamedTuple

from .notation import tidy

_PREFIXES = {"": 0, "k": 3, "d": -1, "c": -2, "m": -3, "u": -6, "n": -9, "p": -12}
_RATIO = re.compile(r"([kmunp]?)(g|mol|eq|s)/([kdcmu]?)(l|g|m)\b(.*)")
_RESPELLINGS = {
    "[\xb5\u03bc]|^mc(?=g)|^micro ?": "u", "^milli ?": "m", r" ?(?:/|\bper\b) ?": "/",
    r"[ .\xb7]([a-z]{1,2})(?:-1|\^-1|\u207b\xb9)": r"/\1", r"(?<=/)(?:dm3|lit(?:er|re))": "l",
    r"mhos?\b|siemens": "s", r"(?<=s/cm) ?(?:@|at) ?25 ?\xb0?c?$": "", "^ppm": "mg/kg",
    "^ppb": "ug/kg", "^percent$": "%", r"^(?:deg(?:rees?)? ?|[\xb0\xba] ?)(?=[cf]$)": "deg ",
    r"^(?:std\.? units?|standard units?|s\.?u\.?|ph units?)$": "ph", "(?<=/100) ": "",
}  # fmt: skip
# A form in which an amount may be stated: the element that it counts, and grams per mole of that.
_FORMS = {
    "p": ("p", 30.974), "po4": ("p", 94.971), "p2o5": ("p", 70.972),
    "n": ("n", 14.007), "no3": ("n", 62.004), "no2": ("n", 46.005), "nh4": ("n", 18.039),
    "nh3": ("n", 17.031), "s": ("s", 32.06), "so4": ("s", 96.06), "si": ("si", 28.085),
    "sio2": ("si", 60.083),
}  # fmt: skip
_STATED_FORM = re.compile(rf"(.+?)(?: as ?(.+)| ({'|'.join(_FORMS)}|caco3))")


class Unit(NamedTuple):
    dimension: tuple[str, ...]
    power: int  # of ten
    form: str  # the "p" of "mg/l as P"


def parsed(unit: str) -> Unit:
    text, form = tidy(unit), ""
    for pattern, plain in _RESPELLINGS.items():
        text = re.sub(pattern, plain, text)
    if "/" in text and (stated := _STATED_FORM.fullmatch(text)):
        text, form = stated[1], stated[2] or stated[3]
    if ratio := _RATIO.fullmatch(text):
        power = _PREFIXES[ratio[1]] - _PREFIXES[ratio[3]]
        return Unit((ratio[2], ratio[4], ratio[5].strip()), power, form)
    return Unit((text,), 0, form)


def factor_between(unit: str, target: str) -> float | None:
    """What turns an amount in `unit` into one in `target`, if anything does."""
    given, wanted = parsed(unit), parsed(target)
    if given.dimension != wanted.dimension:
        return None
    factor = 10.0 ** (given.power - wanted.power)
    if given.form == wanted.form:
        return factor
    own, other = _FORMS.get(given.form), _FORMS.get(wanted.form)
    if not own or not other or own[0] != other[0]:
        return None
    return factor * other[1] / own[1] if given.dimension[0] == "g" else factor


def agree(unit: str, other: str) -> bool:
    """Whether they are one unit. Models of the first release do not state the form."""
    first, second = parsed(unit), parsed(other)
    return first[:2] == second[:2] and len({first.form, second.form} - {""}) < 2
