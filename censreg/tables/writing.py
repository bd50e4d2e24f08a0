"""Tables as files, in which text stays text."""

from collections.abc import Callable
from math import inf
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import pandas as pd

from ..atomic import replacing
from ..errors import InputError
from .raw.notation import ABSENT, Kind, is_null, read_cell

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n", "\uff1d", "\uff0b", "\uff0d", "\uff20")
_EXCEL_ROWS = 1_048_575
_SUFFIXES = (".csv", ".tsv", ".txt", ".gz", ".xlsx", ".parquet", ".jsonl", "")


def check_output(path: Path, *inputs: Path) -> None:
    """Called before the work, so that none is wasted."""
    if any(path.resolve() == source.resolve() for source in inputs):
        raise InputError(f"{path} is an input, and writing it would lose data. Name another file.")
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name a file to write.")
    if path.suffix.lower() not in _SUFFIXES:
        raise InputError(f"{path}: name a .csv, .tsv, .xlsx, .parquet or .jsonl file to write.")


def write_table(frame: pd.DataFrame, path: Path) -> None:
    """The name's ending picks the format."""
    suffixes = [suffix.lower() for suffix in path.suffixes[-2:]] or [""]
    frame = _with_text(frame, lambda value: None if value is ABSENT else value)
    with replacing(path) as draft:
        if suffixes[-1] == ".parquet":
            frame = _with_text(frame, lambda value: None if is_null(value) else str(value))
            frame.to_parquet(draft, index=False)
        elif ".jsonl" in suffixes:
            frame.to_json(
                draft, orient="records", lines=True, double_precision=15, date_format="iso"
            )
        elif suffixes[-1] == ".xlsx":
            _write_workbook(frame, draft)
        else:
            inert = _with_text(frame, _inert).rename(columns=_inert)
            # With CRLF as the line end, a lone CR inside a cell is quoted too.
            ending = "\r\n" if _holds_return(inert) else "\n"
            separator = "\t" if ".tsv" in suffixes else ","
            inert.to_csv(draft, index=False, sep=separator, lineterminator=ending)


def _with_text(frame: pd.DataFrame, change: Callable[[Any], Any]) -> pd.DataFrame:
    frame = frame.copy(deep=False)
    for place, kind in enumerate(frame.dtypes):
        if kind.kind not in "OU":
            continue
        column = frame.iloc[:, place]
        if isinstance(kind, pd.CategoricalDtype):
            frame.isetitem(place, column.map(change, na_action="ignore"))
        else:  # `map` would turn whole numbers beside a blank into floats, and round long ids
            cells = [change(value) for value in column.tolist()]
            frame.isetitem(place, pd.Series(cells, index=frame.index, dtype=object))
    return frame


def _holds_return(frame: pd.DataFrame) -> bool:
    texts = [frame.columns.to_series(), *(c for _, c in frame.items() if c.dtype.kind == "O")]
    return any(column.astype("str").str.contains("\r", regex=False).any() for column in texts)


def _inert(value: Any) -> Any:
    """A spreadsheet shows a cell that starts with an apostrophe, and does not run it."""
    if not isinstance(value, str) or not value.lstrip(" ").startswith(_FORMULA_STARTS):
        return value
    is_number = read_cell(value).kind == Kind.NUMBER and value[-1].isdigit()
    return value if is_number else f"'{value}"


def _write_workbook(frame: pd.DataFrame, path: Path) -> None:
    from openpyxl import Workbook
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell

    if len(frame) > _EXCEL_ROWS:
        raise InputError(f"A worksheet cannot hold {len(frame):,} rows. Write a .csv file.")
    book = Workbook(write_only=True)
    sheet = book.create_sheet()

    def cell(value: Any) -> Any:
        if is_null(value):
            return None
        # Excel has no infinity, and rounds a long id to 15 digits.
        largest = 1e15 if isinstance(value, Integral) else inf
        if isinstance(value, Real) and abs(float(value)) < largest:
            return value
        text = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub(" ", str(value)))
        text.data_type = "s"
        return text

    for row in [frame.columns, *frame.itertuples(index=False, name=None)]:
        sheet.append([cell(value) for value in row])
    book.save(path)
