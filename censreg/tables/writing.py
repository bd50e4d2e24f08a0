"""Tables as files, in which text stays text and numbers keep every digit."""

import gzip
import json
import sys
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from itertools import chain
from math import isfinite
from numbers import Integral, Real
from pathlib import Path
from tempfile import TemporaryFile
from typing import Any, TextIO

import numpy as np
import pandas as pd
import pyarrow
import pyarrow.compute
from pandas.io.json import ujson_dumps
from pyarrow.parquet import ParquetWriter

from ..atomic import replacing
from ..errors import InputError
from .formats.spool import Spool
from .raw.notation import ABSENT, Kind, is_null, is_unmarked, read_cell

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
    if sys.platform == "win32":
        if set(path.name) & set('<>:"|?*'):
            raise InputError(f'{path}: on Windows a file name cannot hold < > : " | ? or *.')
        try:
            if path.is_file():
                path.open("rb+").close()
        except PermissionError:
            raise InputError(
                f"{path} is open in another program, such as Excel, or is read-only. Close it, or "
                "name another file."
            ) from None


def write_table(frame: pd.DataFrame, path: Path) -> None:
    with table_writer(path) as write:
        write(frame)


@contextmanager
def table_writer(path: Path, last: Sequence[str] = ()) -> Iterator[Callable[[pd.DataFrame], None]]:
    """Yields a function that takes the rows in pieces. The name's ending picks the format.

    The file has the columns of all the pieces, in the order of their first appearance but for
    those in `last`, and is blank where a piece lacks one. Nothing is written unless the block ends
    without an error.
    """
    plain, save = _format_for(path)

    def write(frame: pd.DataFrame) -> None:
        spool.add(_with_text(frame, lambda v: None if v is ABSENT or is_null(v) else plain(v)))
        if save is _save_workbook and spool.rows > _EXCEL_ROWS:
            raise InputError(f"A worksheet cannot hold {spool.rows:,} rows. Write a .csv file.")

    # The spool lies beside the output, since the system's temporary folder may be in memory.
    with (
        replacing(path) as draft,
        TemporaryFile(dir=draft.parent if draft.is_file() else None) as file,
    ):
        spool = Spool(file)
        yield write
        spool.columns = spool.columns[np.argsort(spool.columns.isin(last), kind="stable")]
        save(spool, draft)


def _format_for(path: Path) -> tuple[Callable[[Any], Any], Callable[[Spool, Path], None]]:
    """What an object becomes in the format, and what writes the file."""
    suffixes = [suffix.lower() for suffix in path.suffixes[-2:]] or [""]
    if suffixes[-1] == ".parquet":
        return str, _save_parquet
    if ".jsonl" in suffixes:
        return _for_json, _save_json_lines
    if suffixes[-1] == ".xlsx":
        return _for_workbook, _save_workbook
    separator = "\t" if ".tsv" in suffixes else ","
    return lambda value: str(_inert(value)), partial(_save_delimited, separator=separator)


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


def _text_file(path: Path) -> TextIO:
    if path.suffix.lower() == ".gz":
        return gzip.open(path, "wt", encoding="utf-8", newline="")
    return path.open("w", encoding="utf-8", newline="")


def _save_delimited(spool: Spool, path: Path, separator: str) -> None:
    # With CRLF as the line end, a lone CR inside a cell is quoted too.
    ending = "\r\n" if any(map(_holds_return, spool)) else "\n"
    with _text_file(path) as file:
        for place, frame in enumerate(spool):
            frame.rename(columns=_inert).to_csv(
                file, index=False, header=not place, sep=separator, lineterminator=ending
            )


def _holds_return(frame: pd.DataFrame) -> bool:
    texts = [frame.columns.to_series(), *(c for _, c in frame.items() if c.dtype.kind == "O")]
    return any(column.astype("str").str.contains("\r", regex=False).any() for column in texts)


def _inert(value: Any) -> Any:
    """A spreadsheet shows a cell that starts with an apostrophe, and does not run it."""
    if not isinstance(value, str) or not value.lstrip(" ").startswith(_FORMULA_STARTS):
        return value
    is_number = read_cell(value).kind == Kind.NUMBER and is_unmarked(value)
    return value if is_number else f"'{value}"


def _save_json_lines(spool: Spool, path: Path) -> None:
    names = [str(name) for name in spool.columns]
    encode = json.JSONEncoder(separators=(",", ":")).encode
    with _text_file(path) as file:
        for row in _rows(spool):
            line = encode(dict(zip(names, map(_for_json, row), strict=True)))
            file.write(line.replace("/", "\\/") + "\n")  # as pandas writes a slash


def _rows(spool: Spool) -> Iterator[tuple[Any, ...]]:
    return (row for frame in spool for row in frame.itertuples(index=False, name=None))


def _for_json(value: Any) -> Any:
    """pandas would round floats to 15 decimals, so it spells only dates and the like."""
    if isinstance(value, float | np.floating):
        return float(value) if isfinite(value) else None
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, dict):
        return {key: _for_json(inner) for key, inner in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [_for_json(inner) for inner in value]
    return json.loads(ujson_dumps(value, iso_dates=True))


def _save_workbook(spool: Spool, path: Path) -> None:
    from openpyxl import Workbook
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell

    book = Workbook(write_only=True)
    sheet = book.create_sheet()

    def cell(value: Any) -> Any:
        # openpyxl writes 16 digits of a float, and some need 17.
        if value is None or (not isinstance(value, str) and float(f"{value:.16g}") == value):
            return value
        verbatim = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub(" ", str(value)))
        verbatim.data_type = "s" if isinstance(value, str) else "n"
        return verbatim

    for row in chain([spool.columns], _rows(spool)):
        sheet.append([cell(_for_workbook(value)) for value in row])
    book.save(path)


def _for_workbook(value: Any) -> Any:
    """Excel has no infinity, and rounds a long id to 15 digits."""
    if is_null(value):
        return None
    if isinstance(value, Integral):
        return value if abs(int(value)) < 1e15 else str(value)
    return float(value) if isinstance(value, Real) and isfinite(value) else str(value)


def _save_parquet(spool: Spool, path: Path) -> None:
    schema = _united_schema(spool)
    with path.open("wb") as file, ParquetWriter(file, schema) as writer:
        for frame in spool:
            columns = map(_as_type, _arrow(frame).columns, schema.types)
            writer.write_table(pyarrow.table(list(columns), schema=schema))


def _arrow(frame: pd.DataFrame) -> pyarrow.Table:
    return pyarrow.Table.from_pandas(frame, preserve_index=False)


def _united_schema(spool: Spool) -> pyarrow.Schema:
    """A column whose pieces differ in type is text, unless one type holds them all exactly."""
    schemas, types, long_ids = set(), defaultdict(set), set()
    for table in map(_arrow, spool):
        schemas.add(table.schema)
        for name, column in zip(table.column_names, table.columns, strict=True):
            if column.null_count < len(column):
                types[name].add(column.type)
                if pyarrow.types.is_integer(column.type):
                    ends = pyarrow.compute.min_max(column).as_py().values()
                    long_ids |= {name} if max(map(abs, ends)) > 2**53 else set()
    if len(schemas) < 2:
        return schemas.pop() if schemas else pyarrow.schema([])

    def united(field: pyarrow.Field) -> pyarrow.Field:
        kinds = [pyarrow.schema([field.with_type(t)]) for t in types[field.name] or [field.type]]
        if len(kinds) == 1 or field.name not in long_ids:
            with suppress(pyarrow.ArrowException):
                return pyarrow.unify_schemas(kinds, promote_options="permissive")[0]
        return field.with_type(pyarrow.string())

    return pyarrow.schema(map(united, table.schema))


def _as_type(column: pyarrow.ChunkedArray, kind: pyarrow.DataType) -> Any:
    if column.type == kind:
        return column
    if column.null_count == len(column):
        return pyarrow.nulls(len(column), kind)
    if kind == pyarrow.string():
        return pyarrow.array([v if v is None else str(v) for v in column.to_pylist()], kind)
    return column.cast(kind)
