"""A journal in the home: one SQLite file."""

import json
import sqlite3
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, closing, contextmanager
from pathlib import Path

from sqlalchemy import Connection, Engine, NullPool, create_engine, event
from sqlalchemy.exc import DBAPIError

from censreg.atomic import replacing

from ...runtime.disk import disk_fault
from ..faults import JournalError
from . import migration
from .schema import FORMAT_VERSION, TABLES

_WAIT_SECONDS = 120
_SET_VERSION = f"PRAGMA user_version = {FORMAT_VERSION}"


class InSqlite:
    def __init__(self, path: Path) -> None:
        self.path, self._engine = path, _engine(path)

    def __str__(self) -> str:
        return str(self.path)

    def exists(self) -> bool:
        return self.path.exists()

    def format(self) -> int:
        """0 if there is no journal."""
        if not self.path.exists():
            return 0
        with closing(_connected(self.path)) as database:
            return database.execute("PRAGMA user_version").fetchone()[0]

    def begin(self, to_write: bool) -> AbstractContextManager[Connection]:
        return self._engine.begin()

    def build(self, add_head: Callable[[Connection, int], object]) -> None:
        """Create the journal or migrate it, if need be."""
        if (version := self.format()) == 0:
            with replacing(self.path) as draft, _engine(draft, "MEMORY").begin() as connection:
                TABLES.create_all(connection)
                add_head(connection, 0)
                connection.exec_driver_sql(_SET_VERSION)
        elif version == 1:
            copy = self.path.with_name(f"journal-1.{time.strftime('%Y%m%d-%H%M%S')}.db")
            with replacing(copy) as draft, closing(_connected(self.path)) as database:
                database.execute("VACUUM INTO ?", [str(draft)])
            try:
                with self._engine.begin() as connection:
                    add_head(connection, migration.from_version_1(connection))
                    connection.exec_driver_sql(_SET_VERSION)
            except Exception:
                copy.unlink()  # the journal is as it was, and each retry would leave one more
                raise

    @contextmanager
    def explained(self) -> Iterator[None]:
        try:
            yield
        except JournalError:
            raise
        except (DBAPIError, sqlite3.Error, OSError, json.JSONDecodeError) as error:
            cause = getattr(error, "orig", error)
            if fault := disk_fault(cause, self.path):
                raise JournalError(f"Cannot use the journal {self.path}. {fault}") from error
            is_passing = isinstance(cause, sqlite3.OperationalError | OSError)
            if is_passing and "no such" not in str(cause):
                raise JournalError(
                    f"Cannot use the journal {self.path}: {cause}. Close other programs that have "
                    "it open, an older `censreg up` too, and check the disk."
                ) from error
            raise JournalError(
                f"The journal {self.path} is damaged ({cause}). Restore it from a copy. Failing "
                "that, move it away and run `censreg journal PROJECT --accept-loss`."
            ) from None


def _connected(path: Path) -> sqlite3.Connection:
    """It never creates the file."""
    address = f"{path.as_uri()}?mode=rw"
    return sqlite3.connect(address, timeout=_WAIT_SECONDS, isolation_level=None, uri=True)


def _engine(path: Path, mode: str = "TRUNCATE") -> Engine:
    """Each transaction opens the path afresh, so none writes to a file that has been moved.

    With a write-ahead log the latest rows would lie in a second file, and be left behind.
    """

    def connect() -> sqlite3.Connection:
        database = _connected(path)
        database.executescript(f"PRAGMA journal_mode = {mode}; PRAGMA synchronous = FULL")
        return database

    engine = create_engine("sqlite://", creator=connect, poolclass=NullPool)
    event.listen(engine, "begin", lambda connection: connection.exec_driver_sql("BEGIN"))
    return engine
