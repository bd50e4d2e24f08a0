"""The largest files that we read."""

import zipfile
from pathlib import Path

from ...errors import InputError

MOST_BYTES = 2 * 1024**3  # on disk, and after decompression
MOST_WORKBOOK_BYTES = 1024**3
MOST_COLUMNS = 5_000
MOST_CELLS = 100_000_000
LONGEST_CELL = 100_000
LONGEST_LINE = 4_000_000
WIDEST_ROW = 20_000  # counting blanks past the last column, of which a worksheet has fewer
MOST_EMPTY_ROWS = 2_000_000  # twice a worksheet's rows
DEEPEST = 100  # lists and objects within each other

# Workbooks shrink about tenfold. One that shrinks far more is tiny, yet takes minutes to parse.
_MOST_SHRINKAGE, _SMALL_WORKBOOK = 300, 2**23


def check_bytes(path: Path, count: int, most: int = MOST_BYTES, state: str = "") -> None:
    if count > most:
        raise InputError(
            f"{path} holds more than {most // 1024**3} GB{state}, which is the limit. Split it, "
            "or keep only the columns that the project uses."
        )


def check_unzipped(path: Path) -> None:
    with zipfile.ZipFile(path) as archive:
        size = sum(member.file_size for member in archive.infolist())
    check_bytes(path, size, MOST_WORKBOOK_BYTES, " once decompressed")
    if size > max(_MOST_SHRINKAGE * path.stat().st_size, _SMALL_WORKBOOK):
        raise InputError(
            f"{path} grows more than {_MOST_SHRINKAGE} times when it is decompressed, which is the "
            "limit. Save the data as CSV."
        )


def check_empty_rows(source: str, empty: int, rows: int) -> None:
    if empty > MOST_EMPTY_ROWS + 10 * rows:
        raise InputError(
            f"{source} has more than {MOST_EMPTY_ROWS:,} rows without data, which is the limit. "
            "Remove them."
        )


def check_shape(source: str, rows: int, columns: int) -> None:
    if columns > MOST_COLUMNS:
        raise InputError(
            f"{source} has {columns:,} columns, and the limit is {MOST_COLUMNS:,}. Keep only those "
            "that the project uses."
        )
    if rows * columns > MOST_CELLS:
        raise InputError(
            f"{source} has more than {MOST_CELLS:,} cells, which is the limit. Split it."
        )


def too_long(place: str) -> InputError:
    return InputError(
        f"{place} has a cell of more than {LONGEST_CELL:,} characters, which is the limit. "
        "Look for a quotation mark that is never closed."
    )


def too_wide(place: str) -> InputError:
    return InputError(f"{place} has more than {LONGEST_LINE:,} characters, which is the limit.")
