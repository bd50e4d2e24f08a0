"""Signs that a text file was cut off inside its last line."""

import re
from pathlib import Path

from ..raw.notation import Kind, read_cell
from ..raw.table import Table
from . import sizes, text
from .pieces import LAST_ROWS
from .reading import format_of
from .typed import decoded

_UNFINISHED = re.compile(r"(?:[-+<>=(\u2212\u2264\u2265]|(?<![^\W\d])[.,]|[0-9.][eE])$")
_FEWEST_ROWS, _FEWEST_PEERS = 10, 3  # that can show what is usual in a column
_SELDOM = 1 / 25
_CUT_SHORT = (
    "looks cut short. Copy the file again or, if the cell is whole, end the file with a line end."
)


def ends_mid_line(path: Path, encoding: str | None = None) -> bool:
    """Whether delimited text lacks its last line end, or JSON's last line is incomplete.

    A gzipped file never counts, since one that is cut off is refused when it is read.
    """
    if (kind := format_of(path)) not in ("text", "json") or text.is_gzipped(path):
        return False
    with path.open("rb") as file:
        start = file.read(400)
        encoding = text.encoding_shown(start) or encoding or "utf-8"
        length = sizes.LONGEST_LINE if kind == "json" else 400
        file.seek(max(path.stat().st_size - length, 0) // 4 * 4)  # between characters in UTF-32 too
        end = file.read().decode(encoding, "replace")
    last = end[max(end.rfind("\n"), end.rfind("\r")) + 1 :].strip("\ufeff\x1a ")
    if kind == "text" or not last:
        return bool(last)
    if start.decode(encoding, "replace").lstrip("\ufeff \t\r\n").startswith("["):
        return not last.endswith("]")
    try:
        decoded(last)
    except ValueError:
        return last != "```"
    return False


def looks_cut(table: Table) -> bool:
    """Whether the very last cell is unfinished, blank or short, as nearly none above it is."""
    cells = table.frame.iloc[-LAST_ROWS:, -1:].to_numpy(object).ravel().tolist()
    if set(map(type, cells)) != {str}:  # it is empty, or did not come from delimited text
        return False
    *others, last = (cell.strip() for cell in cells)
    if _UNFINISHED.search(last):
        return _seldom([bool(_UNFINISHED.search(cell)) for cell in others])
    if len(others) < _FEWEST_ROWS:
        return False
    if not last:
        return _seldom([not cell for cell in others])
    # "ND" or "<0.5" is short beside measurements, so a cell is compared with its own kind.
    kind = _kind(last)
    peers = [cell for cell in others if _kind(cell) == kind]
    size = _decimals if kind <= Kind.BOUNDS and any(map(_decimals, peers)) else len
    return len(peers) >= _FEWEST_PEERS and _seldom([size(cell) <= size(last) for cell in peers])


def cut_note(table: Table) -> str:
    return (
        f"{table.title}, row {table.numbers[-1]}, column {table.names[-1]!r}: the file stops "
        f"without a line end, and its last cell ({table.frame.iat[-1, -1][:60]!r}) {_CUT_SHORT}"
    )


def cell_cut_short(table: Table) -> tuple[int, str] | None:
    """The row and column that a `cut_note` of the table concerns."""
    if table.sources or not any(note.endswith(_CUT_SHORT) for note in table.notes):
        return None
    cells = ((long, row, name) for name, own in table.origins.items() for row, long in own.items())
    _, row, name = max(cells, default=(0, table.numbers[-1], table.names[-1]))
    return int(row), name


def _seldom(cases: list[bool]) -> bool:
    return sum(cases) <= _SELDOM * len(cases)


def _kind(cell: str) -> Kind:
    return read_cell(cell.replace(",", ".")).kind


def _decimals(cell: str) -> int:
    return len(cell.replace(",", ".").partition(".")[2])
