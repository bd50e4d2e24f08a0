"""A journal that several machines share: the same tables, in a schema of PostgreSQL."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from pathlib import Path
from typing import TYPE_CHECKING

from sqlalchemy import Connection, select

from ..faults import JournalError
from .schema import FORMAT_VERSION, TABLES, head

if TYPE_CHECKING:
    from ..postgres import Schema

_VERSION = select(head.c.format_version)


class InPostgres:
    def __init__(self, schema: "Schema", unmoved: list[Path]) -> None:
        """It cannot be used while any of the files `unmoved` exists."""
        self._schema, self._unmoved, self.explained = schema, unmoved, schema.explained
        # A reader sees one moment, as in SQLite. A writer sees all that came before its turn.
        self._reader = schema.engine.execution_options(isolation_level="REPEATABLE READ")

    def __str__(self) -> str:
        return str(self._schema)

    def exists(self) -> bool:
        return self.format() > 0

    def format(self) -> int:
        """0 if there is no journal."""
        for path in filter(Path.exists, self._unmoved):
            raise JournalError(
                f"journal.url is set, but this home still has the journal {path}. Run `censreg "
                "journal PROJECT --move` to take its rows along, or else move that file away."
            )
        with self.explained(), self._schema.engine.begin() as connection:
            if not self._schema.has(connection, head):
                return 0
            return connection.scalar(_VERSION) or FORMAT_VERSION

    def begin(self, to_write: bool) -> AbstractContextManager[Connection]:
        return (self._schema.engine if to_write else self._reader).begin()

    def build(self, add_head: Callable[[Connection, int], object]) -> None:
        with self.begin(to_write=True) as connection:
            is_new = not self._schema.has(connection, head)
            self._schema.create(connection, TABLES)
            if is_new:
                add_head(connection, 0)
