"""Tell a table's decimal mark from its own numbers."""

import pandas as pd

from ..raw.notation import Decimal
from ..raw.table import Table
from .grid import Hints

_CELLS_SAMPLED = 400_000
_SIGN = "[-+\u2212]?"
_IN_LIMIT = "^\\s*(?:[<>\u2264\u2265=]+|[A-Za-z<. ]{2,12}[(<]+|[0-9.,]+ ?(?:[-\u2013]|to))\\s*"


def decimal_mark(table: Table, hints: Hints) -> Decimal:
    """Plain numbers outrank limits, which laboratories often type as text with either mark."""
    wanted = [j for j, name in enumerate(table.names) if hints.wants(name) or not hints.names]
    texts = _texts(table, wanted)
    point, comma = _marks_shown(texts, r"^\s*")
    limit_point, limit_comma = _marks_shown(texts, _IN_LIMIT)
    if not point and not comma:
        point, comma = limit_point, limit_comma
    if comma:
        return Decimal.MIXED if point else Decimal.LIKELY_COMMA
    if point:
        return Decimal.UNKNOWN if limit_comma else Decimal.POINT
    # Columns that the project does not use can raise a doubt, but cannot settle one.
    others = sorted(set(range(len(table.names))) - set(wanted))
    doubted = _marks_shown(_texts(table, others), r"^\s*") == (False, True)
    return Decimal.MIXED if doubted and table.decimal == Decimal.UNKNOWN else table.decimal


def _texts(table: Table, places: list[int]) -> pd.Series:
    step = max(len(table) * len(places) // _CELLS_SAMPLED, 1)
    cells = table.frame.iloc[::step, places].to_numpy(object).ravel()
    return pd.Series([cell for cell in cells if isinstance(cell, str)], dtype="str")


def _marks_shown(texts: pd.Series, start: str) -> tuple[bool, bool]:
    """Whether some number after `start` shows a decimal point, and whether some shows a comma."""
    point, comma = (
        bool(texts.str.contains(start + _surely_decimal(mark, other)).any())
        for mark, other in (".,", ",.")
    )
    return point, comma


def _surely_decimal(mark: str, other: str) -> str:
    forms = [
        f"0?[{mark}][0-9]+",
        f"[0-9]+[{mark}](?:[0-9]{{1,2}}|[0-9]{{4,}})",
        f"[0-9]{{4,}}[{mark}][0-9]+",
        f"[0-9]+[{other} ][0-9]{{3}}[{mark}][0-9]+",
        f"[0-9]{{1,3}}(?:[{other}][0-9]{{3}}){{2,}}",
    ]
    return rf"{_SIGN}(?:{'|'.join(forms)})(?:[eE][-+]?[0-9]+)?\s*[UJ)]?\s*$"
