"""Moving the home's journal into PostgreSQL, with every record under its own number."""

import time

from sqlalchemy import Connection, func, select

from censreg.errors import InputError

from ..faults import JournalError, Unreachable
from ..workspace import Workspace
from . import witness
from .database import MOVING, TAKE_TURN, Journal
from .in_sqlite import InSqlite
from .reading import AT_ONCE
from .schema import TABLES, head, rows
from .witness import Reached

_NOTES = ("retraining", "pause", "stuck", "announced")


def move(workspace: Workspace) -> int:
    """Returns how many rows it has. One that was cut short goes on when it is run again."""
    if not (shared := workspace.shared):
        raise InputError('Say where to move it: add url = "postgresql://..." under [journal].')
    local = Journal(workspace.local)
    source = InSqlite(local.path.with_name(MOVING))
    with workspace.lock("journal"), source.explained():
        if not source.exists():
            if not local.path.exists():
                raise InputError(f"There is no journal to move at {local.path}. Check --home.")
            local.last_number()  # which migrates it, and refuses one that has lost rows
            local.path.rename(source.path)  # from here on, a process with the old settings fails
        try:
            with source.begin(to_write=True) as old:
                old.execute(TAKE_TURN)  # waits for a writer that had begun
                count, state = _rows(old), old.execute(select(head)).one()
                with shared.explained(), shared.engine.begin() as new:
                    shared.create(new, TABLES)
                    _copy(old, new, str(shared))
        except Unreachable as error:  # the copy may have arrived, so the file must not be used
            raise Unreachable(f"{error} Then run the move again.") from None
        except (InputError, JournalError):
            source.path.rename(local.path)
            raise
        for kind in _NOTES:
            if not workspace.note(kind) and (note := workspace.local.note(kind)):
                workspace.write_note(kind, note)
        if state.last_number:
            witness.write(Journal(workspace).witness, Reached(state.identity, state.last_number))
        source.path.rename(
            source.path.with_name(f"journal-moved.{time.strftime('%Y%m%d-%H%M%S')}.db")
        )
    return count


def _copy(old: Connection, new: Connection, place: str) -> None:
    new.execute(TAKE_TURN)
    ours, theirs = (each.execute(select(head)).first() for each in (old, new))
    assert ours
    if theirs and theirs.last_number:
        is_done = theirs.identity == ours.identity and theirs.last_number >= ours.last_number
        if is_done or not ours.last_number:
            return
        raise InputError(
            f"The journal {place} has rows already, and two journals cannot be merged. Nothing was "
            "moved. Use an empty database, or export this one's rows without journal.url "
            "(`censreg journal PROJECT --out rows.parquet`), move its file away, and score them."
        )
    # Updated in place, since a writer may be waiting for that line.
    new.execute(head.update() if theirs else head.insert(), ours._asdict())
    for table in (table for table in TABLES.sorted_tables if table is not head):
        for lines in old.execute(select(table)).mappings().partitions(AT_ONCE):
            new.execute(table.insert(), [*map(dict, lines)])


def _rows(connection: Connection) -> int:
    return connection.scalar(select(func.count()).select_from(rows)) or 0
