"""CSV and its kin."""

import csv
import re
from collections.abc import Iterable, Iterator
from contextlib import closing, suppress
from functools import partial
from itertools import chain, islice
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow
import pyarrow.compute

from ...errors import InputError
from ..raw.notation import Decimal
from ..raw.table import Table
from . import counting, sizes, text
from .grid import TOP_ROWS, Grid, Hints, Numbered, Row, header_place, is_wordy
from .pieces import LAST_ROWS, Sheet, rows_per_piece

_SEPARATORS = (",", ";", "\t", "|", " ")
_COMMENT, _COMMENTS_KEPT = re.compile(r'"?#(?![0-9])'), 20
_TEXT = pyarrow.large_string()


def read(path: Path, hints: Hints, encoding: str | None, separator: str | None) -> Sheet:
    known = text.encoding_of(path, encoding)

    def pieces() -> Iterator[Table]:
        with closing(text.lines_of(path, known)) as lines:
            yield from _pieces(path, lines, hints, known, separator)

    return Sheet(pieces)


def _pieces(
    path: Path, lines: Iterator[str], hints: Hints, encoding: str, separator: str | None
) -> Iterator[Table]:
    source = str(path)
    skipped = 0 if hints.header_row else _early_comments(path, encoding)
    top = list(islice(lines, skipped, skipped + TOP_ROWS + (hints.header_row or 0)))
    if top and (declared := re.fullmatch(r'"?sep=(.)"?\s*', top[0], re.IGNORECASE)):
        top[0], separator = "\n", separator or declared[1]
    separator = separator or max(_SEPARATORS, key=lambda mark: _fitness(top, mark, source, hints))
    grid = Grid(source, _rows(chain(top, lines), separator, source, skipped), hints, strict=True)
    counting.check_delimited(path, encoding, separator, len(grid.names))
    # Where the separator is a semicolon, that is usually because the comma is taken.
    decimal = Decimal.LIKELY_COMMA if separator == ";" else Decimal.UNKNOWN
    rows, step = iter(grid), rows_per_piece(len(grid.names))
    piece = partial(Table, source=source, decimal=decimal, subheadings=grid.subheadings)
    batch = list(islice(rows, step + LAST_ROWS))
    while len(batch) > step:
        size = min(step, len(batch) - LAST_ROWS)
        yield piece(_frame(batch[:size], grid))
        batch = [*batch[size:], *islice(rows, step)]
    yield piece(_frame(batch, grid), notes=grid.notes)


def _early_comments(path: Path, encoding: str) -> int:
    """How many # lines to skip. The last are kept, since a header may start with # too."""
    for count, line in enumerate(text.lines_of(path, encoding)):
        if not _COMMENT.match(line):
            return max(count - _COMMENTS_KEPT, 0)
        sizes.check_empty_rows(str(path), count, 0)
    return 0


def _frame(batch: list[Row], grid: Grid) -> pd.DataFrame:
    cells, width = pyarrow.array(list(chain.from_iterable(batch)), _TEXT), len(grid.names)
    if (pyarrow.compute.max(pyarrow.compute.utf8_length(cells)).as_py() or 0) > sizes.LONGEST_CELL:
        raise sizes.too_long(grid.source)
    cells = cells.take(np.arange(len(cells)).reshape(-1, width).T.ravel())
    columns = {str(j): cells.slice(j * len(batch), len(batch)) for j in range(width)}
    frame = pyarrow.table(columns).to_pandas(use_threads=False)
    return frame.set_axis(grid.names, axis=1)


def _rows(
    lines: Iterable[str], separator: str, source: str, skipped: int = 0
) -> Iterator[Numbered]:
    line, length = skipped + 1, 0

    def fed() -> Iterator[str]:
        """Quotation marks let one row run over any number of lines."""
        nonlocal length
        for each in lines:
            if (length := length + len(each)) > sizes.LONGEST_LINE:
                raise sizes.too_wide(f"{source}, the row that starts on line {line},")
            yield each.strip() if separator == " " else each

    reader = csv.reader(fed(), delimiter=separator, skipinitialspace=True)
    try:
        for row in reader:
            # A quotation mark that is never closed swallows whole rows in silence.
            if skipped + reader.line_num > line and _holds_rows(row, separator):
                raise InputError(
                    f"{source}, line {line}: a quotation mark opens a cell that runs on over the "
                    "next rows. Close it, or remove it."
                )
            yield line, row
            if len(row) > sizes.WIDEST_ROW:  # only now, so that the row can show its separator
                sizes.check_shape(f"{source}, line {line},", 0, len(row))
            line, length = skipped + reader.line_num + 1, 0
    except csv.Error as error:
        if "field limit" in str(error):
            raise sizes.too_long(f"{source}, line {line},") from None
        raise InputError(f"{source}, line {line}, cannot be read as CSV: {error}.") from None


def _holds_rows(row: list[str], separator: str) -> bool:
    inner = (line for cell in row for line in cell.splitlines()[1:])
    return len(row) > 1 and any(
        line.count(separator) >= len(row) - 1 and re.search(rf"[0-9]{re.escape(separator)}\S", line)
        for line in inner
    )


def _fitness(
    top: list[str], separator: str, source: str, hints: Hints
) -> tuple[int, bool, bool, float, int]:
    """The wanted names found, and then how steadily the rows have the header's width.

    A sniffer knows no names, so commas in a title or in decimals mislead it.
    """
    rows: list[Numbered] = []
    with suppress(InputError):
        for row in _rows(top, separator, source):
            rows.append(row)
    if (place := header_place(rows, hints)) is None:
        return 0, False, False, 0.0, 0
    header, widths = rows[place][1], [len(row) for _, row in rows[place:] if row]
    steady = round(widths.count(len(header)) / max(len(widths), 1), 1)
    split = len(header) > 1 and (separator != " " or (steady == 1 and len(widths) > 2))
    steady -= (separator == " ") / 2
    return hints.matches(header), split, is_wordy(header), steady, len(header)
