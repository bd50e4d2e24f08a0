"""Rows as they stand, after their labels and corrections."""

import json
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any, NamedTuple

from more_itertools import chunked
from sqlalchemy import Connection, func, or_, select

from censreg.tables.raw.notation import Decimal

from .database import Journal
from .schema import SCREENING, USER, exclusions, receipts, rows

AT_ONCE = 2000

latest = receipts.alias("latest")
verdict = exclusions.alias("verdict")


def last_of(table: Any, *conditions: Any) -> Any:
    """The number of each row's latest line in that table."""
    own = select(func.max(table.c.number)).where(table.c.row_number == rows.c.number, *conditions)
    return own.correlate(rows).scalar_subquery()


STANDING = rows.join(latest, latest.c.number == last_of(receipts)).outerjoin(
    verdict, verdict.c.number == last_of(exclusions)
)
EXCLUDED = verdict.c.excluded.is_(True)
ADMITTED = or_(verdict.c.excluded.is_(None), verdict.c.excluded.is_(False))
QUARANTINED = EXCLUDED & (verdict.c.made_by == SCREENING) & verdict.c.doubted.is_(None)
_ENTRIES = select(
    *(rows.c[name] for name in ("number", "id", "occurrence", "file", "place")),
    *(latest.c[name] for name in ("source", "kind", "labelled", "decimal")),
    func.coalesce(latest.c.merged, latest.c.cells),
    *(verdict.c[name] for name in ("excluded", "doubted", "made_by", "reason", "number")),
    latest.c.number,
).select_from(STANDING)


class Entry(NamedTuple):
    number: int
    id: str | None
    occurrence: int
    file: int | None
    place: int | None
    source: str  # of its latest receipt, as is `kind`
    kind: str
    labelled: bool
    decimal: Decimal
    cells: dict[str, Any]
    excluded: bool | None = None
    doubted: str | None = None  # the column that looked cut short, if that holds it out
    judge: str | None = None  # who made its latest verdict
    reason: str | None = None
    verdict: int | None = None  # the number of that verdict, as the next is its latest receipt's
    receipt: int = 0

    @property
    def in_quarantine(self) -> bool:
        return bool(self.excluded) and self.judge == SCREENING and not self.doubted

    @property
    def is_readmitted(self) -> bool:
        """By the user, whose word covers no later label or correction."""
        is_changed = self.kind in ("label", "correction") and self.receipt > (self.verdict or 0)
        return self.judge == USER and not self.excluded and not is_changed


def entries_where(connection: Connection, *conditions: Any) -> list[Entry]:
    lines = connection.execute(_ENTRIES.where(*conditions))
    return sorted(Entry(*at[:8], Decimal(at[8]), json.loads(at[9]), *at[10:]) for at in lines)


def entries_among(
    connection: Connection, column: Any, values: Iterable[Any], *more: Any
) -> list[Entry]:
    parts = chunked(set(values), AT_ONCE)
    return [entry for part in parts for entry in entries_where(connection, column.in_(part), *more)]


def pages(journal: Journal, backwards: bool = False) -> Iterator[Any]:
    """Conditions that take the rows a few at a time, so that no writer waits for long."""
    order, beyond = rows.c.number.desc() if backwards else rows.c.number, list[Any]()
    numbers = select(rows.c.number).order_by(order).limit(AT_ONCE)
    while page := [line[0] for line in journal.query(numbers.where(*beyond))]:
        yield rows.c.number.between(min(page), max(page))
        beyond = [rows.c.number < page[-1] if backwards else rows.c.number > page[-1]]


def latest_first(journal: Journal, *conditions: Any) -> Iterator[Entry]:
    for page in pages(journal, True):
        with journal.reading() as connection:
            found = entries_where(connection, page, *conditions)
        yield from reversed(found)


def for_training(journal: Journal, labelled: bool, most: int | None = None) -> list[Entry]:
    """The latest rows that are not excluded, oldest first."""
    return sorted(islice(latest_first(journal, latest.c.labelled == labelled, ADMITTED), most))
