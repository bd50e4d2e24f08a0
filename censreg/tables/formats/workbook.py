"""Excel workbooks."""

import warnings
import zipfile
from bisect import bisect_right
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from fnmatch import fnmatchcase
from itertools import islice
from pathlib import Path
from typing import IO, Any
from xml.parsers import expat

import numpy as np
import pandas as pd

from ...errors import InputError, nearest, quoted
from ..raw.notation import tidy
from ..raw.table import Table
from . import sizes
from .grid import TOP_ROWS, Grid, Hints, Numbered, filled
from .number_formats import as_shown

SHEET_COLUMN = "sheet"


class _Book:
    """A formula's value and the formula itself take two readings of the file."""

    def __init__(self, path: Path) -> None:
        from openpyxl import load_workbook

        sizes.check_unzipped(path)
        self.cells = self.characters = 0  # read so far
        self._uncomputed: dict[str, bool] = {}
        self.path, self.files = path, [path.open("rb"), path.open("rb")]
        try:
            self.formulas, self.values = (
                load_workbook(file, read_only=True, data_only=bool(k))
                for k, file in enumerate(self.files)
            )
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        for file in self.files:
            file.close()

    def source(self, sheet: str) -> str:
        is_alone = len(self.formulas.worksheets) == 1
        return str(self.path) if is_alone else f"{self.path}, sheet {sheet!r}"

    def rows(self, name: str) -> Iterator[Numbered]:
        from openpyxl.cell.read_only import EMPTY_CELL

        computed, computed_line = None, 0
        for line, cells in enumerate(_cells(self.formulas[name]), 1):
            # One formatted cell far to the right brings thousands of empty ones.
            written = [cell for cell in cells if cell is not EMPTY_CELL]
            results = cells
            if any(cell.data_type == "f" for cell in written):
                computed = computed or _cells(self.values[name])
                results = next(islice(computed, line - computed_line - 1, None))
                computed_line = line
            each = ((c.column, self._shown(name, results[c.column - 1], c)) for c in written)
            shown = {column: value for column, value in each if value is not None}
            row = [*map(shown.get, range(1, max(shown, default=0) + 1))]
            self._count(len(cells), shown.values())
            yield line, row

    def _shown(self, sheet: str, cell: Any, written: Any) -> Any:
        # A formula that was never computed must pass neither for a missing value nor for 0.
        is_formula = written.data_type == "f" and cell.data_type == "n"
        if is_formula and not cell.value and (cell.value is None or self._is_uncomputed(sheet)):
            return str(getattr(written.value, "text", written.value))
        if cell.value is not None and cell.data_type == "n" and cell.number_format != "General":
            return as_shown(cell.value, cell.number_format)
        return cell.value

    def _is_uncomputed(self, sheet: str) -> bool:
        """Programs that cannot compute save 0 for every formula, and ask for a calculation."""
        if sheet not in self._uncomputed:
            with zipfile.ZipFile(self.path) as archive:
                parts = [name for name in archive.namelist() if name.endswith("workbook.xml")]
                asked = [own for part in parts for own in _attributes(archive.open(part), "calcPr")]
            rows = zip(_cells(self.formulas[sheet]), _cells(self.values[sheet]), strict=True)
            self._uncomputed[sheet] = any(
                own.get("fullCalcOnLoad") in ("1", "true") for own in asked
            ) and not any(
                cell.data_type == "f" and result.value
                for cells, results in rows
                for cell, result in zip(cells, results, strict=True)
            )
        return self._uncomputed[sheet]

    def merged_ranges(self, sheet: str) -> list[tuple[int, int, int, int]]:
        """Each one's first column and row, and its last, from 1."""
        from openpyxl.utils import range_boundaries

        merged = _attributes(self.formulas[sheet]._get_source(), "mergeCell")
        return [bounds for own in merged if all(bounds := range_boundaries(own["ref"]))]

    def _count(self, cells: int, values: Iterable[Any]) -> None:
        """A few bytes can stand for a row of empty cells, or for a long text that is shared."""
        self.cells += cells
        self.characters += sum(len(value) for value in values if isinstance(value, str))
        sizes.check_bytes(self.path, self.characters, sizes.MOST_WORKBOOK_BYTES, " of text")
        if self.cells > sizes.MOST_CELLS:
            raise InputError(
                f"{self.path} has more than {sizes.MOST_CELLS:,} cells, which is the limit. Delete "
                "any empty columns to the right of the data, or split it."
            )

    def filled_sheets(self) -> dict[str, list[Numbered]]:
        names = [sheet.title for sheet in self.formulas.worksheets]
        tops = {name: list(islice(self.rows(name), TOP_ROWS)) for name in names}
        return {name: top for name, top in tops.items() if any(filled(row) for _, row in top)}


def _cells(sheet: Any) -> Iterator[Sequence[Any]]:
    sheet.reset_dimensions()  # the stated ones are often far too large, or too small
    return sheet.iter_rows()


def _attributes(part: IO[bytes], tag: str) -> list[dict[str, str]]:
    """Of the elements that openpyxl does not hand on when it streams a file."""
    found: list[dict[str, str]] = []
    parser = expat.ParserCreate()
    parser.StartElementHandler = lambda name, own: found.extend([own] * name.endswith(tag))
    with part:
        parser.ParseFile(part)
    return found


def sheet_names(path: Path) -> list[str]:
    with warnings.catch_warnings(action="ignore"), closing(_Book(path)) as book:
        return list(book.filled_sheets())


def read(path: Path, hints: Hints, sheets: Sequence[str | int], must_match: bool) -> list[Table]:
    """Without `must_match`, sheet names that this workbook lacks are taken to mean another's."""
    with warnings.catch_warnings(action="ignore"), closing(_Book(path)) as book:
        return [_table(book, name, hints) for name in _chosen(book, hints, sheets, must_match)]


def _chosen(book: _Book, hints: Hints, sheets: Sequence[str | int], must_match: bool) -> list[str]:
    names, chosen = [sheet.title for sheet in book.formulas.worksheets], []
    for wanted in sheets:
        if isinstance(wanted, int):
            found = names[wanted - 1 : wanted] if wanted > 0 else []
        else:
            found = [name for name in names if tidy(name) == tidy(wanted)]
            found = found or [name for name in names if fnmatchcase(tidy(name), tidy(wanted))]
        if not found and must_match:
            raise InputError(f"{book.path} has no sheet {wanted!r}. {nearest(str(wanted), names)}")
        chosen += found
    if chosen:
        return list(dict.fromkeys(chosen))
    tops = book.filled_sheets()
    found_names = {name: max(hints.matches(row) for _, row in tops[name]) for name in tops}
    most = max(found_names.values(), default=0)
    likely = [name for name, count in found_names.items() if count >= 0.7 * most]
    if len(likely) > 1:
        raise InputError(
            f"{book.path} has several sheets that could hold the data: {quoted(likely)}. Choose "
            f'under [data], with sheet = "{likely[0]}", a list of sheets, or "*" for all.'
        )
    return likely or names[:1]


def _table(book: _Book, sheet: str, hints: Hints) -> Table:
    grid = Grid(book.source(sheet), book.rows(sheet), hints, strict=False)
    numbered = list(grid.numbered())
    places = {line: place for place, (line, _) in enumerate(numbered)}
    cells = np.array([row for _, row in numbered], object).reshape(-1, len(grid.names))
    lines = list(places)
    for left, top, right, bottom in book.merged_ranges(sheet):
        if top in places and left <= len(grid.names):
            rows = slice(places[top], bisect_right(lines, bottom))
            cells[rows, left - 1 : right] = cells[places[top], left - 1]
    frame = pd.DataFrame(cells, columns=grid.names, dtype=object)
    if SHEET_COLUMN in hints.names and SHEET_COLUMN not in map(tidy, grid.names):
        frame[SHEET_COLUMN] = sheet
    return Table(frame, grid.source, notes=grid.notes, subheadings=grid.subheadings)
