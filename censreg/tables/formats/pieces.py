"""Tables in pieces, so that a file of any length is read in bounded memory."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple, TypeVar

import pandas as pd

from ..raw.table import Table

PIECE_ROWS, PIECE_CELLS = 20_000, 400_000
LAST_ROWS = 50  # a text file's last piece has this many, by which to judge its last cell

Item = TypeVar("Item")


class Sheet(NamedTuple):
    """What a reader gives. The pieces have the same columns, and the last has the notes."""

    read: Callable[[], Iterable[Table]]  # at least one piece, afresh at each call
    rows: int | None = None  # if known without reading

    @classmethod
    def of(cls, table: Table) -> "Sheet":
        return cls(lambda: [table], len(table))


def rows_per_piece(width: int) -> int:
    return min(PIECE_ROWS, PIECE_CELLS // max(width, 1))


def cut(table: Table) -> Iterator[Table]:
    step = rows_per_piece(len(table.names))
    for start in range(0, max(len(table), 1), step):
        piece = table[start : start + step]
        yield piece if start + step >= len(table) else replace(piece, notes=())


def end_to_end(pieces: Iterable[Table]) -> Table:
    *earlier, last = pieces
    if not earlier:
        return last
    frame = pd.concat([piece.frame for piece in [*earlier, last]], ignore_index=True)
    return replace(last, frame=frame)  # a Table numbers its rows afresh when their count changes


def kept_if_small(
    read: Callable[[], Iterable[Item]], size: Callable[[Item], int]
) -> Callable[[], Iterable[Item]]:
    """Spares a small file from being parsed once for each pass. `size` counts cells."""
    kept, cells = [], 0
    for item in read():
        kept.append(item)
        if (cells := cells + max(size(item), 1)) > PIECE_CELLS:
            return read
    return lambda: kept
