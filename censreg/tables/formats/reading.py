"""A file as raw tables, whatever its format."""

from dataclasses import replace
from pathlib import Path

from ...errors import InputError
from ...project.data import Source
from ..raw.notation import Decimal
from ..raw.table import Table
from . import delimited, sizes, typed, workbook
from .decimals import decimal_mark
from .grid import Hints

# Those of the files that are read from a folder.
SUFFIXES = (
    ".csv", ".tsv", ".tab", ".xlsx", ".xlsm", ".parquet", ".pq", ".jsonl", ".ndjson", ".xpt",
)  # fmt: skip


def read_source(path: Path, source: Source, hints: Hints, is_training: bool = True) -> list[Table]:
    try:
        sizes.check_bytes(path, path.stat().st_size)
        tables = _by_format(path, source, hints, is_training)
    except (InputError, MemoryError):
        raise
    except (PermissionError, FileNotFoundError) as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    except Exception as error:  # each library has errors of its own for a damaged file
        cause = str(error).partition("\n")[0][:200]
        raise InputError(f"{path} is damaged or half-written ({cause}). Save it again.") from error
    if is_training and not any(map(len, tables)):
        raise InputError(f"{path} has a header but no rows.")
    declared = {".": Decimal.POINT, ",": Decimal.COMMA}.get(source.decimal or "")
    return [replace(table, decimal=declared or decimal_mark(table, hints)) for table in tables]


def format_of(path: Path) -> str:
    """By the first bytes, since names often lie."""
    with path.open("rb") as file:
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


def _by_format(path: Path, source: Source, hints: Hints, is_training: bool) -> list[Table]:
    match format_of(path):
        case "workbook" if format_suffix(path) not in (".zip", ".ods"):
            return workbook.read(path, hints, source.sheet, must_match=is_training)
        case "workbook" | "xls":
            raise InputError(
                f"{path} is an archive, or a workbook of a kind that we do not read, or one with "
                "a password. Unpack it, or save it as .xlsx or CSV."
            )
        case "parquet":
            return [typed.read_parquet(path)]
        case "sas":
            return [typed.read_sas(path)]
        case "json":
            return [typed.read_json(path, source.encoding)]
    return [delimited.read(path, hints, source.encoding, source.separator)]


def format_suffix(path: Path) -> str:
    return Path(path.name.lower().removesuffix(".gz")).suffix
