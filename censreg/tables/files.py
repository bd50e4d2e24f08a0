"""Files as tables."""

import glob
import re
from dataclasses import replace
from pathlib import Path

from ..errors import InputError, quoted
from ..project.file import Settings, Source
from .formats import delimited, sizes, typed, workbook
from .formats.decimals import decimal_mark
from .formats.grid import Hints
from .long import widening
from .marking.layout import Layout, Rule
from .raw.notation import Decimal, tidy
from .raw.table import Table

SUFFIXES = (
    ".csv",
    ".tsv",
    ".tab",
    ".xlsx",
    ".xlsm",
    ".parquet",
    ".pq",
    ".jsonl",
    ".ndjson",
    ".xpt",
)
_PERHAPS_DATA = (".txt", ".dat", ".json", ".xls", ".ods", ".zip")


def files_at(path: Path) -> list[Path]:
    """A file, the data files of a folder, or the matches of a glob."""
    if path.is_file():
        return [path]
    if path.is_dir():
        found = [file for file in path.iterdir() if _format_suffix(file) in SUFFIXES]
    else:
        fixed = next(parent for parent in [*path.parents, Path()] if parent.is_dir())
        pattern = str(path.relative_to(fixed))
        found = [fixed / name for name in glob.glob(pattern, root_dir=fixed, recursive=True)]  # noqa: PTH207
    found = sorted(
        file for file in found if file.is_file() and not file.name.startswith((".", "~$"))
    )
    if not found:
        endings = f" A folder's data files end in {', '.join(SUFFIXES)}." if path.is_dir() else ""
        raise InputError(f"No data file was found at {path}.{endings}")
    return found


def passed_over(path: Path) -> list[str]:
    """A warning about a folder's files that may hold data, and are not read."""
    files = sorted(path.iterdir()) if path.is_dir() else []
    if not (names := [file.name for file in files if _format_suffix(file) in _PERHAPS_DATA]):
        return []
    return [
        f"{path} also holds {quoted(names)}, which were not read. If they are data, save them as "
        ".csv or .xlsx, or match them with a glob."
    ]


def read_tables(path: Path, settings: Settings, trained: Layout | None = None) -> list[Table]:
    """A project's file: one table, or one per sheet. `trained` is the model that will score it."""
    data, rules = settings.data, settings.censoring
    names = [data.response, *data.covariates, *data.auxiliary, *data.controls, *data.group]
    names += [*filter(None, [data.id, data.time]), *data.where]
    names += [name for rule in rules for name in [*rule.columns, *rule.where]]
    names += trained.raw_columns if trained else []
    codes = [str(code) for rule in rules for code in rule.codes] + list(map(str, data.missing))
    wanted = Hints(names, codes, data.header_row, data.skip_rows)
    if data.long is None:
        tables = read_source(path, data, wanted, trained is None)
        optional = list(filter(None, [trained.id, trained.response])) if trained else []
        return [replace(t, notes=[*t.notes, *_near_misses(t, optional)]) for t in tables]
    tables = read_source(path, data, replace(wanted, names=data.long.key_columns), trained is None)
    request = widening.Request(
        wanted=wanted,
        unheard=Hints(
            [n for rule in rules if rule.absent for n in rule.columns or data.covariates]
        ),
        codes=[(Hints(_covered(rule, data.covariates)), rule.codes) for rule in rules],
        units=(trained.units if trained else {}) | data.long.units,
        expected=trained.numeric if trained else [],
        missing=data.missing,
        time=data.time,
    )
    analyte = data.long.filled.analyte
    return [
        # Rows that are already one per sample can be scored as they are.
        table
        if trained and not any(map(table.has, analyte)) and wanted.matches(table.names)
        else widening.widened(table, data.long, request)
        for table in tables
    ]


def _covered(rule: Rule, covariates: list[str]) -> list[str]:
    settings = (rule.flag, rule.limit, rule.limit_column, rule.quantitation_limit)
    in_tables = [name for setting in settings if isinstance(setting, dict) for name in setting]
    return rule.columns or in_tables or covariates


def _near_misses(table: Table, names: list[str]) -> list[str]:
    """New rows may lack these columns, so a misspelt one would be dropped without a word."""
    spellings = {re.sub(r"[\W_]", "", tidy(name)): name for name in table.names}
    return [
        f"{table.title} has no column {name!r}. If {other!r} is meant, rename it."
        for name in names
        if not table.has(name) and (other := spellings.get(re.sub(r"[\W_]", "", tidy(name))))
    ]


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
    is_json = _format_suffix(path) in (".jsonl", ".ndjson", ".json") or start.startswith(b'{"')
    return "json" if is_json else "text"


def _by_format(path: Path, source: Source, hints: Hints, is_training: bool) -> list[Table]:
    match format_of(path):
        case "workbook" if _format_suffix(path) not in (".zip", ".ods"):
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


def _format_suffix(path: Path) -> str:
    return Path(path.name.lower().removesuffix(".gz")).suffix
