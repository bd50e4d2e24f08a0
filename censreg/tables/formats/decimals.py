"""Tell a table's decimal mark from its own numbers."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from ...arrays import Mask
from ..raw.notation import Decimal
from ..raw.table import Table
from .grid import Hints

_CELLS_SAMPLED = 400_000
_SIGN = "[-+\u2212]?"
_IN_LIMIT = "^\\s*(?:[<>\u2264\u2265=]+|[A-Za-z<. ]{2,12}[(<]+|[0-9.,]+ ?(?:[-\u2013]|to))\\s*"


def decimal_mark(pieces: Iterable[Table], rows: int, hints: Hints) -> Decimal:
    """Plain numbers outrank limits, which laboratories often type as text with either mark."""
    in_numbers, in_limits, in_others = np.zeros((3, 2), bool)
    start = 0
    for piece in pieces:
        is_wanted = np.array([hints.wants(name) or not hints.names for name in piece.names], bool)
        texts = _texts(piece, is_wanted, start, rows)
        in_numbers |= _marks_shown(texts, r"^\s*")
        in_limits |= _marks_shown(texts, _IN_LIMIT)
        if not (in_numbers.any() or in_limits.any()):
            in_others |= _marks_shown(_texts(piece, ~is_wanted, start, rows), r"^\s*")
        start, presumed = start + len(piece), piece.decimal
    point, comma = in_numbers if in_numbers.any() else in_limits
    if comma:
        return Decimal.MIXED if point else Decimal.LIKELY_COMMA
    if point:
        return Decimal.UNKNOWN if in_limits[1] else Decimal.POINT
    # Columns that the project does not use can raise a doubt, but cannot settle one.
    doubted = in_others.tolist() == [False, True]
    return Decimal.MIXED if doubted and presumed == Decimal.UNKNOWN else presumed


def _texts(piece: Table, columns: Mask, start: int, rows: int) -> pd.Series:
    """The piece's share of an even sample of the whole table, however that was cut."""
    step = max(rows * int(columns.sum()) // _CELLS_SAMPLED, 1)
    cells = piece.frame.iloc[-start % step :: step, columns].to_numpy(object).ravel()
    return pd.Series(list({cell for cell in cells if isinstance(cell, str)}), dtype="str")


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
