"""A project's schema in PostgreSQL: its connections, its notes and its advisory locks."""

import hashlib
import json
import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any

from sqlalchemy import (
    Column,
    Connection,
    Engine,
    MetaData,
    Table,
    Text,
    create_engine,
    event,
    func,
    make_url,
    select,
    text,
)
from sqlalchemy.dialects.postgresql import insert
from sqlalchemy.exc import ArgumentError, DBAPIError
from sqlalchemy.schema import CreateSchema

from censreg.errors import InputError

from .faults import JournalError, Unreachable

# Either side notices within half a minute that the other's machine has gone.
_CLIENT = {
    "application_name": "censreg",
    "client_encoding": "utf8",
    "connect_timeout": 4,
    "keepalives_idle": 10,
    "keepalives_interval": 5,
    "keepalives_count": 3,
    "tcp_user_timeout": 25_000,
}
_SESSION = """
    SET tcp_keepalives_idle = 10; SET tcp_keepalives_interval = 5; SET tcp_keepalives_count = 3;
    SET tcp_user_timeout = '25s'; SET synchronous_commit = on;
    SET lock_timeout = '120s'; SET idle_in_transaction_session_timeout = '100s'
"""
_IS_LOCKED = text("""
    SELECT count(*) FROM pg_locks JOIN pg_database ON database = pg_database.oid
    WHERE locktype = 'advisory' AND datname = current_database()
        AND (classid::bigint << 32 | objid::bigint) = :key AND objsubid = 1
""")
_NOTES = Table(
    "notes", MetaData(), Column("kind", Text, primary_key=True), Column("content", Text)
)  # fmt: skip


class Schema:
    def __init__(self, url: str, project: str) -> None:
        self.url, self.name = url, _schema_name(project)
        self.engine = _engine(url).execution_options(schema_translate_map={None: self.name})

    def __str__(self) -> str:
        return f"{self.url.partition('?')[0]} (schema {self.name})"

    @property
    def digest(self) -> str:
        """Names what a home keeps of it."""
        return hashlib.sha256(str(self).encode()).hexdigest()[:8]

    @contextmanager
    def explained(self) -> Iterator[None]:
        try:
            yield
        except DBAPIError as error:
            cause = " ".join(str(error.orig).partition("\n")[0].split())[:300].rstrip(".")
            start = f"Cannot use the journal {self}: {cause}."
            if error.connection_invalidated or type(error).__name__ == "OperationalError":
                raise Unreachable(
                    f"{start} Check that the server is running, journal.url, and the password in "
                    "PGPASSWORD."
                ) from None
            raise JournalError(
                f"{start} Check journal.url, and that its role may create a schema there and use "
                "this one. If a table was dropped, restore it from a backup."
            ) from None

    def has(self, connection: Connection, table: Table) -> bool:
        return connection.scalar(select(func.to_regclass(f"{self.name}.{table.name}"))) is not None

    def create(self, connection: Connection, tables: MetaData) -> None:
        """Those that are not there. Until this transaction ends, any other that does so waits."""
        connection.execute(select(func.pg_advisory_xact_lock(self.key("create"))))
        if connection.scalar(select(func.to_regnamespace(self.name))) is None:
            connection.execute(CreateSchema(self.name, if_not_exists=True))
        tables.create_all(connection)

    def note(self, kind: str) -> dict[str, Any]:
        wanted = select(_NOTES.c.content).where(_NOTES.c.kind == kind)
        with self.explained(), self.engine.begin() as connection:
            return json.loads((self.has(connection, _NOTES) and connection.scalar(wanted)) or "{}")

    def write_note(self, kind: str, content: dict[str, Any]) -> None:
        line = {"kind": kind, "content": json.dumps(content)}
        with self.explained(), self.engine.begin() as connection:
            if not self.has(connection, _NOTES):
                self.create(connection, _NOTES.metadata)
            connection.execute(
                insert(_NOTES).values(line).on_conflict_do_update(None, ["kind"], set_=line)
            )

    def key(self, lock: str) -> int:
        return int.from_bytes(hashlib.sha256(f"{self.name}.{lock}".encode()).digest()[:8]) >> 1

    def is_locked(self, lock: str) -> bool:
        with self.explained(), self.engine.begin() as connection:
            return bool(connection.scalar(_IS_LOCKED, {"key": self.key(lock)}))


class AdvisoryLock:
    """The server frees it when its connection ends: when the holder dies, but at a restart too."""

    def __init__(self, schema: Schema, name: str) -> None:
        self._schema, self._key, self._guard = schema, schema.key(name), threading.Lock()
        self._connection: Connection | None = None
        self._is_over = self.was_lost = False

    def hold(self) -> bool:
        """Take it if it is free, or make sure that it is still ours."""
        with self._guard, self._schema.explained():
            if self._connection and not self._ask(self._connection, True):
                self._connection, self.was_lost = None, True
            if not (self._connection or self._is_over):
                engine = self._schema.engine.execution_options(isolation_level="AUTOCOMMIT")
                if self._ask(connection := engine.connect(), func.pg_try_advisory_lock(self._key)):
                    self._connection = connection
            return self._connection is not None

    def release(self) -> None:
        with self._guard:
            connection, self._connection, self._is_over = self._connection, None, True
            if connection and self._ask(connection, func.pg_advisory_unlock(self._key)):
                connection.close()

    @staticmethod
    def _ask(connection: Connection, question: Any) -> bool:
        """Unless the answer is yes the connection is ended, so none goes back with a lock on it."""
        with suppress(DBAPIError):
            if connection.scalar(select(question)):
                return True
        connection.invalidate()
        connection.close()
        return False


def _schema_name(project: str) -> str:
    """A digest tells apart the names that an identifier cannot hold as they are."""
    plain = re.sub("[^a-z0-9_]", "_", project.lower())[:40]
    digest = hashlib.sha256(project.encode()).hexdigest()[:8]
    return f"censreg_{plain}" + f"_{digest}" * (plain != project)


@cache
def _engine(url: str) -> Engine:
    """The driver itself reads the password, from PGPASSWORD or the password file."""
    address = make_url(url).set(drivername="postgresql+psycopg")
    settings = {key: value for key, value in _CLIENT.items() if key not in address.query}
    try:
        engine = create_engine(
            address, connect_args=settings, isolation_level="READ COMMITTED", pool_pre_ping=True,
            pool_size=3, max_overflow=-1,
        )  # fmt: skip
    except ArgumentError as error:
        raise InputError(f"journal.url cannot be used: {error}") from None
    except ImportError:
        raise InputError(
            'journal.url needs PostgreSQL\'s driver. Install it with pip install "psycopg[binary]".'
        ) from None

    @event.listens_for(engine, "connect")
    def set_up(connection: Any, _: object) -> None:
        connection.execute(_SESSION)
        connection.commit()

    return engine
