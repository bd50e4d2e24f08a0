"""Transactions on a journal. Each first makes sure that the journal has lost nothing."""

import secrets
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from sqlalchemy import Connection, NullPool, Table, create_engine, exists, func, select

from ..faults import JournalError, JournalLoss
from ..workspace import Workspace
from . import witness
from .in_postgres import InPostgres
from .in_sqlite import InSqlite
from .schema import COUNTED, FORMAT_VERSION, TABLES, head, receipts, rows
from .witness import Reached

MOVING = "journal-moving.db"  # the home's journal, on its way to PostgreSQL
TAKE_TURN = head.update().values(records=head.c.records)
_READ_HEAD, _WRITE_HEAD = select(head), head.update()  # made once, which saves each request time
_RECOUNT_SECONDS, _MOST_SHARE_COUNTING = 5, 0.02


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
    def __init__(self, workspace: Workspace) -> None:
        self.path = workspace.home.of(workspace.name) / "journal.db"
        self.witness = workspace.home.path / "acknowledged" / workspace.name
        self.place: InSqlite | InPostgres = InSqlite(self.path)
        if shared := workspace.shared:
            self.place = InPostgres(shared, [self.path, self.path.with_name(MOVING)])
            self.witness = self.witness.with_name(f"{workspace.name}@{shared.digest}")
        self._workspace = workspace
        self._turn, self._waiting, self._recount_at = threading.Lock(), deque[_Job](), 0.0

    @property
    def is_new(self) -> bool:
        return witness.read(self.witness) is None and not self.place.exists()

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
        with self.place.explained(), self._workspace.lock("journal"):
            self.place.build(_new_head)
            with self.place.begin(to_write=True) as connection:
                connection.execute(TAKE_TURN)
                has_receipt = exists().where(receipts.c.row_number == rows.c.number)
                connection.execute(rows.delete().where(~has_receipt))  # no cell of theirs is left
                # Numbers go on from the lost ones, to which registered versions refer.
                known = [witness.read(self.witness), connection.execute(_READ_HEAD).first()]
                former = [Reached(each.identity, each.last_number) for each in known if each]
                highest = [connection.scalar(select(func.max(t.c.number))) or 0 for t in COUNTED]
                last = max([*highest, *(each.last_number for each in former)])
                reached = _new_head(connection, last, [each.identity for each in former])
            witness.write(self.witness, reached)
        return True

    @contextmanager
    def _begun(self, to_write: bool) -> Iterator[Transaction]:
        with self.place.explained():
            # Read first, since another process may write meanwhile and the journal only gains.
            reached = witness.read(self.witness)
            if self.place.format() != FORMAT_VERSION:
                self._prepare()
            with self.place.begin(to_write) as connection:
                if to_write:
                    connection.execute(TAKE_TURN)
                state = connection.execute(_READ_HEAD).first()
                transaction = self._checked(connection, state, reached)
                yield transaction
                if to_write:
                    counts = {k: getattr(transaction, k) for k in ("last_number", "records")}
                    connection.execute(_WRITE_HEAD, counts)
            if state and (last := transaction.last_number if to_write else state.last_number):
                # A home that only reads a shared journal is a witness too.
                is_news = not reached or last > reached.last_number
                if to_write or is_news:
                    witness.write(self.witness, Reached(state.identity, last))

    def _checked(self, connection: Connection, state: Any, reached: Reached | None) -> Transaction:
        if state is None:
            raise self._loss("has been emptied")
        last = max(state.last_number, reached.last_number if reached else 0)
        if reached and reached.identity != state.identity:
            if not {*reached.identity.split(".")} <= {*state.identity.split(".")}:
                raise self._loss("has been replaced by another")
        elif lost := last - state.last_number:
            raise self._loss(f"is an older copy, without the last {lost:,} records")
        if (started := time.monotonic()) >= self._recount_at:
            if (lost := state.records - _records(connection)) > 0:
                raise self._loss(f"has had {lost:,} records deleted")
            pause = (time.monotonic() - started) / _MOST_SHARE_COUNTING
            self._recount_at = time.monotonic() + max(_RECOUNT_SECONDS, pause)
        return Transaction(connection, last, state.records)

    def _prepare(self) -> None:
        with self._workspace.lock("journal"):
            if (version := self.place.format()) > FORMAT_VERSION:
                raise JournalError(
                    f"The journal {self.place} has format version {version}, and this censreg "
                    f"reads up to {FORMAT_VERSION}. Upgrade censreg."
                )
            if version == 0 and not self.is_new:
                raise self._loss("has been emptied" if self.place.exists() else "is gone")
            if version == 1 and witness.read(self.witness):
                raise self._loss("is an older copy")
            self.place.build(_new_head)

    def _loss(self, how: str) -> JournalLoss:
        is_moved = not self._workspace.shared and any(self.path.parent.glob("journal-mov*.db"))
        if is_moved and how == "is gone":
            return JournalLoss(
                f"The journal {self.place} was moved to PostgreSQL. Set journal.url, and restart "
                "what was running. To start an empty one, run `censreg journal PROJECT "
                "--accept-loss`."
            )
        return JournalLoss(
            f"The journal {self.place} {how}, so rows that were acknowledged are missing. Put it "
            "back, or restore its latest copy. To go on without them, run `censreg journal "
            "PROJECT --accept-loss`."
        )


def _records(connection: Connection) -> int:
    return sum(connection.scalar(select(func.count()).select_from(t)) or 0 for t in COUNTED)


def _new_head(connection: Connection, last_number: int, former: Sequence[str] = ()) -> Reached:
    """Its identity holds the `former` ones, which tells other homes that a loss was accepted."""
    parts = [part for identity in former for part in identity.split(".")]
    reached = Reached(".".join(dict.fromkeys([*parts, secrets.token_hex(8)])), last_number)
    line = reached._asdict() | {"format_version": FORMAT_VERSION, "records": _records(connection)}
    if not connection.execute(head.update(), line).rowcount:
        connection.execute(head.insert(), line)
    return reached
