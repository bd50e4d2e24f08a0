"""Transactions on a journal. Each first makes sure that the journal has lost nothing."""

import json
import secrets
import sqlite3
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from sqlalchemy import (
    Connection,
    Engine,
    NullPool,
    Table,
    create_engine,
    event,
    exists,
    func,
    select,
)
from sqlalchemy.exc import DBAPIError

from censreg.atomic import replacing
from censreg.errors import CensregError

from ...runtime.disk import disk_fault
from ..folder import Home
from . import migration, witness
from .schema import COUNTED, FORMAT_VERSION, TABLES, head, receipts, rows
from .witness import Reached

_RECOUNT_SECONDS = 5
_WAIT_SECONDS = 120
_TAKE_TURN = head.update().values(records=head.c.records)
_READ_HEAD, _WRITE_HEAD = select(head), head.update()  # made once, which saves each request time


class JournalError(CensregError):
    """The journal cannot be used, so nothing was recorded."""


class JournalLoss(JournalError):
    """It no longer holds all that it acknowledged."""


@dataclass
class Transaction:
    connection: Connection
    last_number: int
    records: int
    added: dict[Table, list[dict[str, Any]]] = field(default_factory=dict)

    def next_number(self) -> int:
        self.last_number += 1
        return self.last_number

    def add(self, table: Table, line: dict[str, Any]) -> None:
        """It is written at the next flush."""
        self.added.setdefault(table, []).append(line)
        self.records += table in COUNTED

    def flush(self) -> None:
        while self.added:
            table, lines = self.added.popitem()
            self.connection.execute(table.insert(), lines)

    def delete(self, table: Table, condition: Any) -> None:
        deleted = self.connection.execute(table.delete().where(condition)).rowcount
        self.records -= deleted * (table in COUNTED)


_Job = tuple[Callable[[Transaction], object], Future[None]]


class Journal:
    def __init__(self, home: Home, project: str) -> None:
        self.path = home.of(project) / "journal.db"
        self._witness = home.path / "acknowledged" / project
        self._home, self._project, self._engine = home, project, _engine(self.path)
        self._turn, self._waiting, self._recount_at = threading.Lock(), deque[_Job](), 0.0

    @property
    def is_new(self) -> bool:
        return witness.read(self._witness) is None and not self.path.exists()

    def last_number(self) -> int:
        return sum(line[0] for line in self.query(select(head.c.last_number)))

    def query(self, statement: Any) -> Sequence[Any]:
        with self.reading() as connection:
            return connection.execute(statement).all()

    @contextmanager
    def reading(self) -> Iterator[Connection]:
        """Keep it short: with SQLite, writers wait for it."""
        if self.is_new:  # looking creates nothing
            with create_engine("sqlite://", poolclass=NullPool).begin() as connection:
                TABLES.create_all(connection)
                yield connection
            return
        with self._begun(to_write=False) as transaction:
            yield transaction.connection

    def write(self, work: Callable[[Transaction], object]) -> None:
        """All of it or nothing, and on the disk when this returns.

        Threads that wait for their turn share the next transaction, and its cost.
        """
        self._waiting.append((work, own := Future[None]()))
        with self._turn:
            if not own.done():
                self._write_all([self._waiting.popleft() for _ in range(len(self._waiting))])
        own.result()

    def _write_all(self, jobs: list[_Job]) -> None:
        try:
            with self._begun(to_write=True) as transaction:
                for work, _ in jobs:
                    work(transaction)
                    transaction.flush()
        except BaseException as error:
            for _, outcome in jobs:
                outcome.set_exception(error)
        else:
            for _, outcome in jobs:
                outcome.set_result(None)

    def accept_loss(self) -> bool:
        """Go on with whatever is there. Returns whether anything had been lost."""
        try:
            self.last_number()
            return False
        except JournalLoss:
            pass
        with self._explained(), self._home.lock(f"{self._project}.journal"):
            self._build()
            with self._engine.begin() as connection:
                has_receipt = exists().where(receipts.c.row_number == rows.c.number)
                connection.execute(rows.delete().where(~has_receipt))  # no cell of theirs is left
                # Numbers go on from the lost ones, to which registered versions refer.
                reached = witness.read(self._witness) or Reached("", 0)
                highest = [connection.scalar(select(func.max(t.c.number))) or 0 for t in COUNTED]
                reached = _new_head(connection, max(reached.last_number, *highest))
            witness.write(self._witness, reached)
        return True

    @contextmanager
    def _begun(self, to_write: bool) -> Iterator[Transaction]:
        with self._explained():
            # Read first, since another process may write meanwhile and the journal only gains.
            reached = witness.read(self._witness)
            if self._format() != FORMAT_VERSION:
                self._prepare()
            with self._engine.begin() as connection:
                if to_write:
                    connection.execute(_TAKE_TURN)
                state = connection.execute(_READ_HEAD).first()
                transaction = self._checked(connection, state, reached)
                yield transaction
                if to_write:
                    counts = {k: getattr(transaction, k) for k in ("last_number", "records")}
                    connection.execute(_WRITE_HEAD, counts)
            if state and transaction.last_number and (to_write or not reached):
                witness.write(self._witness, Reached(state.identity, transaction.last_number))

    def _checked(self, connection: Connection, state: Any, reached: Reached | None) -> Transaction:
        if state is None:
            raise self._loss("has been emptied")
        if reached and reached.identity != state.identity:
            raise self._loss("has been replaced by another")
        if reached and (lost := reached.last_number - state.last_number) > 0:
            raise self._loss(f"is an older copy, without the last {lost:,} records")
        if time.monotonic() >= self._recount_at:
            if (lost := state.records - _records(connection)) > 0:
                raise self._loss(f"has had {lost:,} records deleted")
            self._recount_at = time.monotonic() + _RECOUNT_SECONDS
        return Transaction(connection, state.last_number, state.records)

    def _format(self) -> int:
        """0 if there is no journal."""
        if not self.path.exists():
            return 0
        with closing(_connected(self.path)) as database:
            return database.execute("PRAGMA user_version").fetchone()[0]

    def _prepare(self) -> None:
        with self._home.lock(f"{self._project}.journal"):
            if (version := self._format()) > FORMAT_VERSION:
                raise JournalError(
                    f"The journal {self.path} has format version {version}, and this censreg "
                    f"reads up to {FORMAT_VERSION}. Upgrade censreg."
                )
            if version == 0 and not self.is_new:
                raise self._loss("has been emptied" if self.path.exists() else "is gone")
            if version == 1 and witness.read(self._witness):
                raise self._loss("is an older copy")
            self._build()

    def _build(self) -> None:
        """Create the journal or migrate it, if need be. Needs the journal's lock."""
        if (version := self._format()) == 0:
            with replacing(self.path) as draft, _engine(draft, "MEMORY").begin() as connection:
                TABLES.create_all(connection)
                _new_head(connection, 0)
        elif version == 1:
            copy = self.path.with_name(f"journal-1.{time.strftime('%Y%m%d-%H%M%S')}.db")
            with replacing(copy) as draft, closing(_connected(self.path)) as database:
                database.execute("VACUUM INTO ?", [str(draft)])
            try:
                with self._engine.begin() as connection:
                    _new_head(connection, migration.from_version_1(connection))
            except Exception:
                copy.unlink()  # the journal is as it was, and each retry would leave one more
                raise

    def _loss(self, how: str) -> JournalLoss:
        return JournalLoss(
            f"The journal {self.path} {how}, so rows that were acknowledged are missing. Put it "
            "back, or restore its latest copy. To go on without them, run `censreg journal "
            "PROJECT --accept-loss`."
        )

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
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
    return sqlite3.connect(address, _WAIT_SECONDS, isolation_level=None, uri=True)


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


def _records(connection: Connection) -> int:
    return sum(connection.scalar(select(func.count()).select_from(t)) or 0 for t in COUNTED)


def _new_head(connection: Connection, last_number: int) -> Reached:
    reached = Reached(secrets.token_hex(8), last_number)
    facts = {"format_version": FORMAT_VERSION, "records": _records(connection)}
    connection.execute(head.delete())
    connection.execute(head.insert(), reached._asdict() | facts)
    connection.exec_driver_sql(f"PRAGMA user_version = {FORMAT_VERSION}")
    return reached
