"""A project's files: finding them, and reading each as tables of one row per sample."""

import glob
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from more_itertools import mark_ends, spy

from ..errors import InputError, quoted
from ..project.data import Rule
from ..project.file import Project
from ..project.settings import Settings
from .formats.endings import cut_note, ends_mid_line, looks_cut
from .formats.grid import Hints
from .formats.pieces import cut, end_to_end
from .formats.reading import SUFFIXES, format_suffix, read_source, stream_source
from .joining import joined_on
from .long import widening
from .long.presets import header_names, spec_for
from .marking.layout import Layout
from .raw.notation import tidy
from .raw.table import Table

_PERHAPS_DATA = (".txt", ".dat", ".json", ".xls", ".ods", ".zip")


def files_at(*paths: Path) -> list[Path]:
    """Each is a file, a folder of data files, or a glob."""
    return list(dict.fromkeys(file for path in paths for file in _files_at(path)))


def _files_at(path: Path) -> list[Path]:
    if path.is_file():
        return [path]
    if path.is_dir():
        found = [file for file in path.iterdir() if format_suffix(file) in SUFFIXES]
    else:
        fixed = next(parent for parent in [*path.parents, Path()] if parent.is_dir())
        pattern = str(path.relative_to(fixed))
        found = [fixed / name for name in glob.glob(pattern, root_dir=fixed, recursive=True)]  # noqa: PTH207
    found = sorted(f for f in found if f.is_file() and not f.name.startswith((".", "~$")))
    if not found:
        endings = f" A folder's data files end in {', '.join(SUFFIXES)}." if path.is_dir() else ""
        raise InputError(f"No data file was found at {path}.{endings}")
    return found


def files_of(project: Project) -> list[Path]:
    """Those that no output may overwrite."""
    files = [project.path]
    with suppress(InputError):  # a machine that only scores need not have the data
        files += files_at(*project.data_paths)
    return files


def passed_over(path: Path) -> list[str]:
    """A warning about a folder's files that may hold data, and are not read."""
    files = sorted(path.iterdir()) if path.is_dir() else []
    if not (names := [file.name for file in files if format_suffix(file) in _PERHAPS_DATA]):
        return []
    return [
        f"{path} also holds {quoted(names)}, which were not read. If they are data, save them as "
        ".csv or .xlsx, or match them with a glob."
    ]


def read_tables(path: Path, settings: Settings, trained: Layout | None = None) -> list[Table]:
    """A project's file: one table, or one per sheet. `trained` is the model that will score it."""
    sheets = read_source(path, settings.data, _header_hints(settings, trained), trained is None)
    noted = (_with_cut_note([sheet], path, settings, trained) for sheet in sheets)
    return [table for sheet in noted for table in _by_sample(sheet, settings, trained)]


def read_files(paths: list[Path], settings: Settings, trained: Layout) -> list[Table]:
    """New rows, which are joined as the project's own files are."""
    tables = [t for path in paths for t in read_tables(path, settings, trained) if len(t)]
    return joined_on(settings.data.join, tables) if tables else []


def read_pieces(path: Path, settings: Settings, trained: Layout) -> Iterator[tuple[int, Table]]:
    """The tables of `read_tables` in pieces of bounded size, each with its sheet's place."""
    sheets = stream_source(path, settings.data, _header_hints(settings, trained))
    for place, pieces in enumerate(sheets):
        noted = _with_cut_note(pieces, path, settings, trained)
        tables = _by_sample(noted, settings, trained)
        if any(check.needs_all_rows for _, check, _ in trained.bound_checks):
            yield place, end_to_end(tables)
        else:
            yield from ((place, piece) for table in tables for piece in cut(table))


def _wanted(settings: Settings, trained: Layout | None) -> Hints:
    data, rules = settings.data, settings.censoring
    names = [data.response, *data.covariates, *data.auxiliary, *data.controls, *data.group]
    names += filter(None, [data.id, data.time, data.weight, data.strata])
    names += [*data.join, *data.where, *settings.checks]
    names += [name for rule in rules for name in [*rule.columns, *rule.where]]
    names += trained.raw_columns if trained else []
    codes = [str(code) for rule in rules for code in rule.codes] + list(map(str, data.missing))
    codes += [str(code) for own in data.missing_in.values() for code in own]
    return Hints(names, codes, data.header_row, data.skip_rows)


def _header_hints(settings: Settings, trained: Layout | None) -> Hints:
    wanted, long = _wanted(settings, trained), settings.data.long
    # Beside a long file, a join may hold files with a row for each sample.
    beside = wanted.names if settings.data.join else []
    return replace(wanted, names=[*header_names(long), *beside]) if long else wanted


def _with_cut_note(
    pieces: Iterable[Table], path: Path, settings: Settings, trained: Layout | None
) -> Iterator[Table]:
    companions = [
        name.replace("{column}", "*")
        for rule in settings.censoring
        for setting in filter(None, (rule.flag, rule.limit_column))
        for name in (setting.values() if isinstance(setting, dict) else [setting])
    ]
    names = [*_wanted(settings, trained).names, *_header_hints(settings, trained).names]
    used = Hints([*names, *companions])
    for _, is_last, piece in mark_ends(pieces):
        is_used = is_last and any(map(used.wants, piece.names[-1:]))
        if is_used and ends_mid_line(path, settings.data.encoding) and looks_cut(piece):
            piece = replace(piece, notes=[*piece.notes, cut_note(piece)])
        yield piece


def _by_sample(
    pieces: Iterable[Table], settings: Settings, trained: Layout | None
) -> Iterable[Table]:
    """One sheet, with a row for each sample. A long one is widened as a whole."""
    data, rules, wanted = settings.data, settings.censoring, _wanted(settings, trained)
    if data.long is None:
        optional = list(filter(None, [trained.id, trained.response])) if trained else []
        return (
            replace(t, notes=[*t.notes, *_near_misses(t, optional)]) if is_last else t
            for _, is_last, t in mark_ends(pieces)
        )
    [first], pieces = spy(pieces)
    analyte = spec_for(first, data.long).analyte
    if (trained or data.join) and not any(map(first.has, analyte)) and wanted.matches(first.names):
        return pieces  # rows that are already one per sample can be scored or joined as they are
    request = widening.Request(
        wanted=wanted,
        unheard=Hints(
            [n for rule in rules if rule.absent for n in rule.columns or data.covariates]
        ),
        codes=[(Hints(_covered(rule, data.covariates)), rule.codes) for rule in rules],
        units=(trained.units if trained else {}) | data.long.units,
        expected=[n for n in trained.numeric if not data.join or n in trained.units]
        if trained
        else [],
        missing=data.missing,
        time=data.time,
    )
    return [widening.widened(end_to_end(pieces), data.long, request)]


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
