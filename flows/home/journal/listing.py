"""Choosing rows by id, source, time or reason, and showing them as tables."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from sqlalchemy import exists, func, or_, select

from censreg.tables.raw.notation import Decimal
from censreg.tables.raw.table import Table

from ...runtime.results import timestamp
from .arrivals import FILE, LABELS, REQUEST
from .cells import respelt
from .database import Journal
from .reading import EXCLUDED, STANDING, latest, pages, verdict
from .schema import as_key, exclusions, receipts, rows

Line = dict[str, Any]


@dataclass(frozen=True)
class Choice:
    """A row must meet every part that is given, and any one value of each."""

    ids: Sequence[str] = ()
    numbers: Sequence[int] = ()
    sources: Sequence[str] = ()
    since: float | None = None
    before: float | None = None
    excluded: bool = False
    reason: str | None = None

    def conditions(self) -> list[Any]:
        own = receipts.c
        arrived = [or_(*map(_is_from, self.sources))] if self.sources else []
        arrived += [] if self.since is None else [own.time >= self.since]
        arrived += [] if self.before is None else [own.time < self.before]
        parts = [
            (self.ids, rows.c.id.in_([*map(_key, self.ids)])),
            (self.numbers, rows.c.number.in_(self.numbers)),
            (arrived, exists().where(own.row_number == rows.c.number, *arrived).correlate(rows)),
            (self.excluded or self.reason, EXCLUDED),
            (self.reason, verdict.c.reason.icontains(self.reason or "", autoescape=True)),
        ]
        return [condition for given, condition in parts if given]


def _is_from(name: str) -> Any:
    """A source as it is listed, or a file's name, a request's key, or a kind of source."""
    whole = [as_key(start + name) for start in ("", f"{FILE} ", f"{REQUEST} ", f"{LABELS} ")]
    start = f"{name} " if name in (FILE, REQUEST, LABELS) else as_key(f"{FILE} {name} sheet ")
    return receipts.c.source.in_(whole) | receipts.c.source.startswith(start, autoescape=True)


def _key(name: str) -> str:
    return as_key(Table.from_records([{"id": name}], "", Decimal.UNKNOWN, ["id"]).ids("id")[0])


def unknown_ids(journal: Journal, ids: Sequence[str]) -> list[str]:
    one = select(rows.c.id).limit(1)
    return [name for name in ids if not journal.query(one.where(rows.c.id == _key(name)))]


def counts(journal: Journal, conditions: list[Any]) -> dict[str, int]:
    parts = [func.count(), func.count().filter(latest.c.labelled), func.count().filter(EXCLUDED)]
    counting = select(*parts).select_from(STANDING).where(*conditions)
    lines = [(0, 0, 0), *(journal.query(counting.where(page))[0] for page in pages(journal))]
    total, labelled, excluded = map(sum, zip(*lines, strict=True))
    return {
        "rows": total,
        "labelled": labelled,
        "unlabelled": total - labelled,
        "excluded": excluded,
    }


def standing(
    journal: Journal, conditions: list[Any], backwards: bool = False, id_column: str | None = None
) -> Iterator[list[Line]]:
    """A line for each row: its first arrival and answer, and its cells as they now stand."""
    now = func.coalesce(latest.c.merged, latest.c.cells).label("now")
    wanted = select(
        receipts,
        rows.c.id,
        rows.c.place,
        now,
        latest.c.decimal.label("mark"),
        verdict.c.excluded,
        verdict.c.reason,
    )
    wanted = wanted.select_from(STANDING.join(receipts, receipts.c.number == rows.c.number))
    for page in pages(journal, backwards):
        lines = journal.query(wanted.where(page, *conditions).order_by(rows.c.number))
        yield [
            _beside(
                _arrival(line)
                | {"journal_place": line.place}
                | {"journal_excluded": line.reason if line.excluded else None},
                line,
                respelt(json.loads(line.now), Decimal(line.mark), Decimal.POINT, id_column),
            )
            for line in lines
        ]


def history(
    journal: Journal, conditions: list[Any], backwards: bool = False
) -> Iterator[list[Line]]:
    """A line for each receipt, exclusion and readmission, with the cells as they came."""
    for page in pages(journal, backwards):
        chosen = select(rows.c.number).select_from(STANDING).where(page, *conditions)
        lines = {}
        for line in journal.query(select(receipts).where(receipts.c.row_number.in_(chosen))):
            facts = _arrival(line) | {"journal_event": line.kind, "journal_reason": None}
            lines[line.row_number, line.number, 0] = _beside(facts, line, json.loads(line.cells))
        for line in journal.query(select(exclusions).where(exclusions.c.row_number.in_(chosen))):
            lines[line.row_number, line.number, 1] = {
                "journal_row": line.row_number,
                "journal_time": timestamp(line.time),
                "journal_source": line.made_by,
                "journal_event": "exclusion" if line.excluded else "readmission",
                "journal_reason": line.reason,
            }
        yield [lines[key] for key in sorted(lines)]


def _arrival(receipt: Any) -> Line:
    when = timestamp(receipt.time)
    return {
        "journal_row": receipt.row_number,
        "journal_time": when,
        "journal_source": receipt.source,
    }


def _beside(facts: Line, receipt: Any, cells: Line) -> Line:
    """An export that was scored again has cells with the names of our own columns."""
    answer = {"version": receipt.version} | json.loads(receipt.answer or "{}")
    ours = facts | {f"served_{name}": value for name, value in answer.items()}
    return ours | cells | ours
