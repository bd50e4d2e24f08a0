"""Open data files that have no project yet, as columns with a row for each sample."""

import re
from collections import Counter
from contextlib import suppress
from pathlib import Path

from ..errors import CellError, InputError, quoted
from ..project.data import Source
from ..tables.formats.grid import Hints
from ..tables.formats.reading import format_of, read_source
from ..tables.formats.workbook import sheet_names
from ..tables.long import widening
from ..tables.marking.matching import merged_names
from ..tables.marking.rules import CAUSES, Fault
from ..tables.raw.notation import Kind, read_cell, tidy
from ..tables.raw.table import Table
from .columns.column import Column
from .columns.marks import could_be_flag, side_of
from .draft import Draft
from .join_key import joined
from .long.section import is_long, long_section
from .unwanted_rows import without_checks

_ALL_COLUMNS = Hints(["*"])
_CELL = re.compile(r"[A-Z]\$?[0-9]")


def open_columns(paths: list[Path], response: str | None, draft: Draft) -> list[Column]:
    sheets: list[str | int] = list(_sheets(paths[0], response, draft))
    tables = [table for file in paths for table in _read(file, Source(sheet=sheets), response)]
    for table in tables:
        if all(read_cell(name).kind <= Kind.BLANK for name in table.names):
            raise InputError(f"{table.source} has no header. Add a first row of column names.")
    columns = _columns_of(joined(_by_sample(tables, response, draft), draft), draft)
    _refuse_formulas(columns)
    return columns if draft.long.keys else without_checks(columns, draft.data)


def _refuse_formulas(columns: list[Column]) -> None:
    """Nothing can be guessed of a column whose values were never worked out."""
    problems = []
    for column in columns:
        if formulas := [text for text in column.texts_of(Kind.FORMULA) if _CELL.search(text)]:
            problems += column.problems(column.holds(formulas), CAUSES[Fault.FORMULA])
    if problems:
        raise CellError(problems)


def _by_sample(tables: list[Table], response: str | None, draft: Draft) -> list[Table]:
    """The longest table may be long. Those that lack its columns are left for a join."""
    main = max(tables, key=len)
    alike = [
        t for t in tables if 2 * sum(map(t.has, set(main.names) - _twice([t]))) > len(main.names)
    ]
    alike.sort(key=lambda table: table is not main)
    is_beside = any(_names(t, response or "\0") for t in tables if not _among(t, alike))
    if not (section := long_section(alike, None if is_beside else response, draft)):
        return tables

    def on_fault(analyte: str, error: InputError) -> None:
        if tidy(analyte) == tidy(response or ""):
            raise error
        draft.doubt(f"{analyte!r} is left out, for a fault in its results. {error}")

    request = widening.Request(on_fault=on_fault)
    return [widening.widened(t, section, request) if _among(t, alike) else t for t in tables]


def _among(table: Table, tables: list[Table]) -> bool:
    return any(table is other for other in tables)


def _twice(tables: list[Table]) -> set[str]:
    return {name for t in tables for name, count in Counter(t.names).items() if count > 1}


def _columns_of(tables: list[Table], draft: Draft) -> list[Column]:
    twice = _twice(tables)
    draft.leave_out(sorted(twice - {""}), "since several columns have the name")
    table = tables[0]
    for place in (place for place, name in enumerate(table.names) if not name or name in twice):
        alone = Column("marks", [Table(table.frame.iloc[:, [place]].set_axis(["marks"], axis=1))])
        if could_be_flag(alone) and (marks := sorted(filter(side_of, alone.factorized[1]))):
            draft.doubt(
                f"Column {place + 1} of {table.source} holds {quoted(marks)}, as a flag does, but "
                "has no name of its own, so the non-detects that it marks are read as measured. "
                "Give it one, such as lead_flag, and run init again."
            )
    names = merged_names(table.names for table in tables)
    return [Column(name, tables) for name in names if name not in twice]


def _read(path: Path, source: Source, response: str | None) -> list[Table]:
    """The response may show where the header is, but in a long file it is also a cell."""
    with suppress(InputError):
        tables = read_source(path, source, _ALL_COLUMNS)
        if not response or _names(tables[0], response) or is_long(tables[0], response):
            return tables
        if sum(Column(name, tables).holds([response]).sum() for name in _once(tables[0])) > 2:
            return tables
    return read_source(path, source, Hints(["*", *filter(None, [response])]))


def _once(table: Table) -> set[str]:
    return set(table.names) - _twice([table])


def _names(table: Table, name: str) -> bool:
    return tidy(name) in map(tidy, table.names)


def _sheets(path: Path, response: str | None, draft: Draft) -> list[str]:
    """The largest sheet that has the response, and those with the same columns."""
    tables: dict[str, Table] = {}
    names: list[str] = []
    # A damaged workbook gets its message when it is read as a whole.
    with suppress(Exception):
        names = sheet_names(path) if format_of(path) == "workbook" else []
    for name in names if len(names) > 1 else ():
        with suppress(InputError):
            tables[name] = _read(path, Source(sheet=[name]), response)[0]
    if not tables:
        return []
    main = max(tables.values(), key=lambda t: (_names(t, response or "\0"), t.frame.size))
    header = set(map(tidy, main.names))
    chosen = [name for name, table in tables.items() if set(map(tidy, table.names)) == header]
    reason = f"The data are on the sheet{'s' * (len(chosen) > 1)} {quoted(chosen)}."
    if others := [name for name in names if name not in chosen]:
        reason += f" Left out, for having other columns: {quoted(others)}."
    draft.data.put("sheet", chosen, reason)
    return chosen
