"""Open a data file that has no project yet."""

from collections import Counter
from contextlib import suppress
from pathlib import Path

from ..errors import InputError, quoted
from ..project.data import Source
from ..tables.files import files_at
from ..tables.formats.grid import Hints
from ..tables.formats.reading import format_of, read_source
from ..tables.formats.workbook import sheet_names
from ..tables.marking.matching import merged_names
from ..tables.raw.notation import Kind, read_cell, tidy
from ..tables.raw.table import Table
from .columns.column import Column
from .draft import Draft
from .long_shape import long_section

_ALL_COLUMNS = Hints(["*"])


def open_tables(path: Path, response: str | None, draft: Draft) -> list[Table]:
    paths = files_at(path)
    sheets: list[str | int] = list(_sheets(paths[0], response, draft))
    tables = [table for file in paths for table in _read(file, Source(sheet=sheets), response)]
    if all(read_cell(name).kind <= Kind.BLANK for name in tables[0].names):
        raise InputError(f"{tables[0].source} has no header. Add a first row of column names.")
    return tables


def columns_of(tables: list[Table], draft: Draft) -> list[Column]:
    twice = {name for t in tables for name, n in Counter(t.names).items() if name and n > 1}
    if twice:
        draft.remarks.append(f"Left out, since several columns have the name: {quoted(twice)}.")
    names = merged_names(table.names for table in tables)
    return [Column(name, tables) for name in names if name not in twice]


def _read(path: Path, source: Source, response: str | None) -> list[Table]:
    """The response may show where the header is, but in a long file it is also a cell."""
    with suppress(InputError):
        tables = read_source(path, source, _ALL_COLUMNS)
        if not response or _names(tables[0], response) or long_section(tables[:1], Draft()):
            return tables
    return read_source(path, source, Hints(["*", *filter(None, [response])]))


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
