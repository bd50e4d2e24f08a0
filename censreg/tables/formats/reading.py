"""A file as raw tables, whatever its format."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...project.data import Source
from ..raw.notation import Decimal
from ..raw.table import Table
from . import delimited, parquet, sas, sizes, text, typed, workbook
from .decimals import decimal_mark
from .grid import Hints
from .pieces import Sheet, end_to_end, kept_if_small

# Those of the files that are read from a folder.
SUFFIXES = (
    ".csv", ".tsv", ".tab", ".xlsx", ".xlsm", ".parquet", ".pq", ".jsonl", ".ndjson", ".xpt",
)  # fmt: skip


def read_source(path: Path, source: Source, hints: Hints, is_training: bool = True) -> list[Table]:
    with _errors_explained(path):
        tables = [end_to_end(s.read()) for s in _by_format(path, source, hints, is_training)]
    if is_training and not any(map(len, tables)):
        raise InputError(f"{path} has a header but no rows.")
    return [replace(t, decimal=_decimal([t], len(t), source, hints)) for t in tables]


def stream_source(path: Path, source: Source, hints: Hints) -> list[Iterator[Table]]:
    """For each sheet of new rows, the pieces of the table that `read_source` gives."""

    def pieces(sheet: Sheet) -> Iterator[Table]:
        with _errors_explained(path):
            read = kept_if_small(sheet.read, lambda piece: piece.frame.size)
            rows = sheet.rows or sum(map(len, read()))
            decimal, first = _decimal(read(), rows, source, hints), 1
            for piece in read():
                yield replace(piece, decimal=decimal, numbers=np.arange(len(piece)) + first)
                first += len(piece)

    with _errors_explained(path):
        return [*map(pieces, _by_format(path, source, hints, is_training=False))]


def _decimal(pieces: Iterable[Table], rows: int, source: Source, hints: Hints) -> Decimal:
    declared = {".": Decimal.POINT, ",": Decimal.COMMA}.get(source.decimal or "")
    return declared or decimal_mark(pieces, rows, hints)


@contextmanager
def _errors_explained(path: Path) -> Iterator[None]:
    try:
        yield
    except (InputError, MemoryError):
        raise
    except (PermissionError, FileNotFoundError) as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    except Exception as error:  # each library has errors of its own for a damaged file
        cause = str(error).partition("\n")[0][:200]
        raise InputError(f"{path} is damaged or half-written ({cause}). Save it again.") from error


def format_of(path: Path) -> str:
    """By the first bytes, since names often lie."""
    with text.opened(path) as file:
        start = file.read(16)
    marks = {
        b"PK\x03\x04": "workbook",
        b"PAR1": "parquet",
        b"HEADER RECORD": "sas",
        b"\xd0\xcf\x11": "xls",
    }
    for mark, name in marks.items():
        if start.startswith(mark) and (name != "parquet" or start[4:5] < b" " or not start[4:]):
            return name
    is_json = format_suffix(path) in (".jsonl", ".ndjson", ".json") or start.startswith(b'{"')
    return "json" if is_json else "text"


def _by_format(path: Path, source: Source, hints: Hints, is_training: bool) -> list[Sheet]:
    sizes.check_bytes(path, path.stat().st_size)
    match format_of(path):
        case "workbook" | "parquet" if text.is_gzipped(path):
            raise InputError(f"{path} is gzipped, as only text and SAS files may be. Unpack it.")
        case "workbook" if format_suffix(path) not in (".zip", ".ods"):
            return [*map(Sheet.of, workbook.read(path, hints, source.sheet, is_training))]
        case "workbook" | "xls":
            raise InputError(
                f"{path} is an archive, or a workbook of a kind that we do not read, or one with "
                "a password. Unpack it, or save it as .xlsx or CSV."
            )
        case "parquet":
            return [parquet.read(path)]
        case "sas":
            return [Sheet.of(sas.read(path, source.encoding))]
        case "json":
            return [typed.read_json(path, source.encoding)]
    return [delimited.read(path, hints, source.encoding, source.separator)]


def format_suffix(path: Path) -> str:
    return Path(path.name.lower().removesuffix(".gz")).suffix
