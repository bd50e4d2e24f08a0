"""Recognise a file with one row per sample and analyte."""

from itertools import combinations
from typing import Any

import pandas as pd

from ..errors import quoted
from ..project.data import Long
from ..tables.long.presets import WQP
from ..tables.long.results import ABOVE_MARKS, BELOW_MARKS, PLAIN_MARKS
from ..tables.raw.conditions import comparable
from ..tables.raw.table import Table
from .columns.column import Column
from .columns.flags import FLAG_NAME, LIMIT_NAME, censored_marks
from .draft import Draft

_ANALYTE = (
    "analytes?|param(?:eter)?|characteristic|compound|chemical|determinand|substance|constituent"
    "|variable|element|pollutant|test|bssid|mac|ap|access point|beacon|transmitter|gateway"
)
_VALUE = "value|result|conc(?:entration)?|rssi?|level|measurement|signal|dbm"
_SAMPLE = (
    "sample|scan|fingerprint|id|site|station|well|location|subject|patient|date|time(?:stamp)?"
)
_STATED_RULES = {
    "repeats": ("mean", "A sample's repeated results of one analyte are averaged."),
    "without_limit": ("missing", "A non-detect that states no limit counts as missing."),
    "other_units": (
        "missing",
        "Each analyte is converted to its commonest unit. Where that cannot be done, the result "
        "counts as missing.",
    ),
}


def long_section(tables: list[Table], draft: Draft) -> Long | None:
    names = tables[0].names
    if {*WQP["analyte"], WQP["value"]} <= set(names):
        draft.long.put("preset", "wqp", "This is an export of the Water Quality Portal.")
    elif keys := _long_keys([Column(n, tables) for n in names if n and names.count(n) == 1]):
        reason = f"The file has one row per sample and {keys['analyte'][0]!r}."
        for key, value in keys.items():
            draft.long.put(key, value, reason if key == "sample" else "")
        if "flag_values" in keys:
            draft.long.reasons["flag_values"] = (
                f"In {keys['flag']!r}, {quoted(keys['flag_values'])} marks a non-detect."
            )
    else:
        return None
    for key, (value, reason) in _STATED_RULES.items():
        draft.long.put(key, value, reason)
    return Long(**draft.long.keys)


def _long_keys(columns: list[Column]) -> dict[str, Any] | None:
    def first(pattern: str, *taken: Column | None, numeric: bool | None = None) -> Column | None:
        free = (c for c in columns if c not in taken and c.is_called(pattern))
        return next((c for c in free if numeric in (None, c.is_numeric)), None)

    limit = first(LIMIT_NAME, numeric=True)
    value, analyte = first(_VALUE, limit, numeric=True), first(_ANALYTE, numeric=False)
    if not value or not analyte or not 2 <= analyte.levels <= len(analyte.kind) / 2:
        return None
    candidates = [c for c in columns if c.is_called(_SAMPLE) and c not in (analyte, value, limit)]
    if not (sample := _sample_key(candidates[:6], analyte)):
        return None
    unit = first("units?|uom", numeric=False)
    flag = first(FLAG_NAME, limit, value, analyte, unit)
    keys: dict[str, Any] = {"sample": sample, "analyte": [analyte.name], "value": value.name}
    keys |= {key: c.name for key, c in (("unit", unit), ("flag", flag), ("limit", limit)) if c}
    if flag:
        marks = set(map(comparable, flag.categories))
        if "1" in marks or not marks <= BELOW_MARKS | ABOVE_MARKS | PLAIN_MARKS:
            keys["flag_values"] = censored_marks(flag) or ["<"]
    return keys


def _sample_key(candidates: list[Column], analyte: Column) -> list[str]:
    """The fewest columns that gather several analytes, and each of them about once."""
    given = [column for column in candidates if column.given.all()]
    frame = pd.DataFrame({column.name: column.categories for column in [*given, analyte]})
    for size in (1, 2, 3):
        found = {
            key: repeats
            for key in combinations([column.name for column in given], size)
            if frame.duplicated(list(key)).mean() > 0.3
            and (repeats := frame.duplicated([*key, analyte.name]).mean()) < 0.1
        }
        if found:
            return list(min(found, key=lambda key: found[key]))
    return []
