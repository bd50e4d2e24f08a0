"""The journal of scored rows: one SQLite file per project."""

import hashlib
import json
import sqlite3
import threading
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

from censreg.errors import CensregError
from censreg.model.fitted import Answers
from censreg.project.settings import Retention
from censreg.tables.marking.cells import Cells
from censreg.tables.raw.table import Table

from ..runtime.results import plain
from .folder import Home

FORMAT_VERSION = 1
_SCHEMA = f"""
BEGIN IMMEDIATE;
CREATE TABLE IF NOT EXISTS rows (
    number INTEGER PRIMARY KEY AUTOINCREMENT,
    key TEXT NOT NULL UNIQUE,
    scored_at REAL NOT NULL,
    version INTEGER NOT NULL,
    source TEXT NOT NULL,
    decimal INTEGER NOT NULL,
    labelled INTEGER NOT NULL,
    replaced_by TEXT,
    cells TEXT NOT NULL,
    answer TEXT NOT NULL
);
CREATE INDEX IF NOT EXISTS rows_by_label ON rows (labelled, number);
PRAGMA user_version = {FORMAT_VERSION};
COMMIT;
"""
# A row that is scored again takes its own place, but never loses a label by it.
_INSERT = """
INSERT INTO rows (key, scored_at, version, source, decimal, labelled, cells, answer)
VALUES (?, ?, ?, ?, ?, ?, ?, ?)
ON CONFLICT (key) DO UPDATE SET
    scored_at = excluded.scored_at, version = excluded.version, source = excluded.source,
    decimal = excluded.decimal, labelled = excluded.labelled, cells = excluded.cells,
    answer = excluded.answer
WHERE excluded.labelled >= labelled
"""
_SELECT = """
SELECT number, source, decimal, cells FROM rows
WHERE labelled = ? AND number > ? AND replaced_by IS NULL
ORDER BY number DESC LIMIT ?
"""
_ROWS_AT_ONCE = 5000
REQUEST = "request "


class JournalError(CensregError):
    """The rows were not recorded."""


class Entry(NamedTuple):
    number: int
    source: str
    decimal: int
    cells: dict[str, Any]


class Journal:
    def __init__(self, home: Home, project: str) -> None:
        self.path = home.of(project) / "journal.db"
        self._home, self._project = home, project
        self._connection: sqlite3.Connection | None = None
        self._turn = threading.Lock()

    def __enter__(self) -> "Journal":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        if self._connection is not None:
            self._connection.close()
            self._connection = None

    def record(
        self,
        table: Table,
        cells: Cells,
        answers: Answers,
        version: int,
        source: str,
        records: Sequence[dict[str, Any]] | None = None,
    ) -> None:
        """All the rows or none. They are on the disk when this returns.

        `records` are the rows as they were sent, if the table holds only some of their columns.
        """
        layout, now = cells.layout, time.time()
        ids, labelled = table.ids(layout.id), ~cells.y.missing

        def entries() -> Iterator[tuple[Any, ...]]:
            for start in range(0, len(table), _ROWS_AT_ONCE):
                rows = slice(start, start + _ROWS_AT_ONCE)
                part = records[rows] if records else table[rows].records()
                for row, record in enumerate(part, start):
                    key = f"id {ids[row]}" if ids[row] else _place_key(source, table, cells, row)
                    answer = plain({name: values[row] for name, values in answers.items()})
                    fixed = (now, version, _storable(source), int(table.decimal))
                    raw = _storable(json.dumps(plain(record), ensure_ascii=False))
                    yield (_storable(key), *fixed, bool(labelled[row]), raw, json.dumps(answer))

        with self._open() as connection, connection:
            connection.executemany(_INSERT, entries())

    def entries(self, labelled: bool, most: int | None = None, after: int = 0) -> list[Entry]:
        """The latest rows, oldest first."""
        rows = self._query(_SELECT, (labelled, after, -1 if most is None else most))
        try:
            return [
                Entry(n, source, mark, json.loads(cells)) for n, source, mark, cells in rows[::-1]
            ]
        except ValueError as error:
            raise self._damaged(error) from None

    def last_number(self) -> int:
        return self._count("SELECT max(seq) FROM sqlite_sequence WHERE name = 'rows'")

    def count_after(self, number: int) -> int:
        return self._count("SELECT count(*) FROM rows WHERE number > ?", number)

    def replacements(self) -> set[str]:
        rows = self._query("SELECT replaced_by FROM rows WHERE replaced_by IS NOT NULL")
        return {row[0] for row in rows}

    def replace(self, pairs: Iterable[tuple[str, int]]) -> None:
        """Note (labelled row's key, number of the unlabelled row that it replaces)."""
        with self._open() as connection, connection:
            connection.executemany("UPDATE rows SET replaced_by = ? WHERE number = ?", pairs)

    def prune(self, retention: Retention) -> None:
        for labelled, days in enumerate([retention.unlabelled_days, retention.labelled_days]):
            if days is not None and self.path.exists():
                with self._open() as connection, connection:
                    sql = "DELETE FROM rows WHERE labelled = ? AND scored_at < ?"
                    connection.execute(sql, (labelled, time.time() - days * 86_400))

    def _count(self, sql: str, *values: Any) -> int:
        return sum(row[0] or 0 for row in self._query(sql, values))

    def _query(self, sql: str, values: Sequence[Any] = ()) -> list[Any]:
        if not self.path.exists():
            return []
        with self._open() as connection:
            return connection.execute(sql, values).fetchall()

    @contextmanager
    def _open(self) -> Iterator[sqlite3.Connection]:
        with self._turn:
            try:
                yield self._connection or self._connect()
            except sqlite3.OperationalError as error:
                self.close()
                raise JournalError(
                    f"Cannot use the journal {self.path}: {error}. Check that it can be written "
                    "and that the disk is not full."
                ) from None
            except sqlite3.DatabaseError as error:
                self.close()
                raise self._damaged(error) from None

    def _damaged(self, cause: Exception) -> JournalError:
        return JournalError(
            f"The journal {self.path} is damaged ({cause}). Restore it from a copy, or move it "
            "away to start an empty one."
        )

    def _connect(self) -> sqlite3.Connection:
        with self._home.lock(f"{self._project}.journal"):
            self._connection = sqlite3.connect(self.path, timeout=120, check_same_thread=False)
            version = self._connection.execute("PRAGMA user_version").fetchone()[0]
            if version > FORMAT_VERSION:
                self.close()
                raise JournalError(
                    f"The journal {self.path} has format version {version}, and this censreg "
                    f"reads up to {FORMAT_VERSION}. Upgrade censreg."
                )
            self._connection.execute("PRAGMA journal_mode = WAL")
            self._connection.execute("PRAGMA synchronous = FULL")
            if version == 0:
                self._connection.executescript(_SCHEMA)
        return self._connection


def _storable(text: str) -> str:
    """A file's name or a JSON string can hold lone surrogates, which would stop a retraining."""
    return text.encode(errors="replace").decode()


def _place_key(source: str, table: Table, cells: Cells, row: int) -> str:
    """The cells are part of it, since tomorrow's file may have today's name."""
    bounds = cells.X.lower[row].tobytes() + cells.X.upper[row].tobytes()
    digest = hashlib.blake2b(bounds, digest_size=8).hexdigest()
    return f"{source} row {table.numbers[row]} {digest}"
