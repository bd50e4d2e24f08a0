"""What a monitor needs, at a cost that hardly grows with the journal."""

import json
from typing import Any, NamedTuple

from more_itertools import chunked
from sqlalchemy import func, select

from censreg.tables.raw.notation import Decimal

from .database import Journal
from .reading import ADMITTED, AT_ONCE, EXCLUDED, STANDING, Entry, entries_among, latest
from .schema import as_key, exclusions, receipts, rows


class Recent(NamedTuple):
    """The rows round a mark, which is the journal's last number at some fit."""

    entries: list[Entry]  # the latest, the latest to get a label, and the last before the mark
    newly_labelled: set[int]  # those of them whose label came after it
    scored: int  # all rows after it
    excluded: int  # those of them that are kept out of training
    other_rows: int  # those that are neither excluded nor among the entries, as in the next two
    other_labelled: int  # labelled after it
    other_unlabelled: int


class Service(NamedTuple):
    """The first answer to a row."""

    number: int
    version: int
    run_id: str | None
    decimal: Decimal
    cells: dict[str, Any]
    answer: dict[str, Any]


def recent(journal: Journal, mark: int, most: int) -> Recent:
    """`most` rows of each sort. Excluded ones are passed over."""
    last_rows = select(rows.c.number).order_by(rows.c.number.desc()).limit(most)
    last_labels = select(receipts).order_by(receipts.c.number.desc()).limit(most)
    last_labels = last_labels.with_only_columns(
        receipts.c.row_number, receipts.c.number, receipts.c.label
    )
    is_new = receipts.c.row_number > mark
    first_labels = select(func.count(), func.count().filter(is_new)).where(
        receipts.c.label == "first", receipts.c.number > mark
    )
    with journal.reading() as connection:
        labels = [
            line
            for kind in ("first", "corrected")
            for line in connection.execute(last_labels.where(receipts.c.label == kind))
        ]
        numbers = [*connection.scalars(last_rows), *(line.row_number for line in labels)]
        numbers += connection.scalars(last_rows.where(rows.c.number <= mark))
        entries = entries_among(connection, rows.c.number, numbers, ADMITTED)
        scored = connection.scalar(select(func.count()).where(rows.c.number > mark)) or 0
        labelled, of_new_rows = connection.execute(first_labels).one()
        since = select(exclusions.c.row_number).where(exclusions.c.number > mark)
        out = select(latest.c.labelled, func.count()).select_from(STANDING)
        out = out.where(EXCLUDED, rows.c.number > mark, rows.c.number.in_(since))
        excluded = {
            line[0]: line[1] for line in connection.execute(out.group_by(latest.c.labelled))
        }

    taken, later = {e.number for e in entries}, [line for line in labels if line.number > mark]
    labelled -= sum(line.label == "first" and line.row_number in taken for line in later)
    new = [entry for entry in entries if entry.number > mark]
    others = (
        scored - len(new) - sum(excluded.values()),
        labelled - excluded.get(True, 0),
        scored - of_new_rows - sum(not entry.labelled for entry in new) - excluded.get(False, 0),
    )
    counts = scored, sum(excluded.values()), *(max(n, 0) for n in others)
    return Recent(entries, {line.row_number for line in later}, *counts)


def first_services(
    journal: Journal, numbers: list[int], ids: list[str]
) -> dict[int | str, Service]:
    """Of the admitted rows with these numbers or ids, under each."""
    facts = [receipts.c[name] for name in Service._fields]
    first = select(rows.c.id, *facts).where(ADMITTED)
    first = first.select_from(STANDING.join(receipts, receipts.c.number == rows.c.number))
    conditions = [rows.c.number.in_(part) for part in chunked(numbers, AT_ONCE)]
    conditions += [rows.c.id.in_(part) for part in chunked(map(as_key, ids), AT_ONCE)]
    return {
        key: Service(
            number, version, run_id, Decimal(decimal), json.loads(cells), json.loads(answer)
        )
        for condition in conditions
        for name, number, version, run_id, decimal, cells, answer in journal.query(
            first.where(condition)
        )
        for key in (number, name)
    }
