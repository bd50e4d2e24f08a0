"""The units of concentration that can be converted into one another."""

import re

_PREFIXES = {"": 0, "k": 3, "d": -1, "c": -2, "m": -3, "u": -6, "n": -9, "p": -12}
_PARTS = {"ppm": -6, "ppb": -9}
_RATIO = re.compile(r"([kmunp]?)(g|mol|eq|s) ?/ ?([kdcmu]?)(l|g|m)\b(.*)")


def spelling(unit: str) -> str:
    return " ".join(unit.replace("\xb5", "u").replace("\u03bc", "u").casefold().split())


def power_between(unit: str, target: str) -> int | None:
    """The power of ten that turns `unit` into `target`. None where that would need chemistry."""
    (kind, power), (target_kind, target_power) = _parsed(unit), _parsed(target)
    return power - target_power if kind == target_kind else None


def _parsed(unit: str) -> tuple[tuple[str, ...], int]:
    text = spelling(unit)
    if text in _PARTS:
        return ("parts",), _PARTS[text]
    if match := _RATIO.fullmatch(text):
        return (match[2], match[4], match[5].strip()), _PREFIXES[match[1]] - _PREFIXES[match[3]]
    return (text,), 0
