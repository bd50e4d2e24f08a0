"""Keeping rows out of training, and letting them back in."""

import time
from collections.abc import Iterable
from functools import partial
from typing import Any, NamedTuple

from more_itertools import chunked
from sqlalchemy import func, or_, select

from .database import Journal, Transaction
from .reading import (
    ADMITTED,
    AT_ONCE,
    EXCLUDED,
    STANDING,
    Entry,
    entries_among,
    last_of,
    pages,
    verdict,
)
from .schema import REPLACED, REPLACEMENT, SCREENING, USER, exclusions, rows, storable


def add_verdict(
    transaction: Transaction,
    row: int,
    excluded: bool,
    made_by: str,
    reason: str,
    replaced_by: str | None = None,
    doubted: str | None = None,
) -> None:
    facts = (row, time.time(), excluded, made_by, storable(reason), doubted, replaced_by)
    line = zip(exclusions.c.keys(), (transaction.next_number(), *facts), strict=True)
    transaction.add(exclusions, dict(line))


def exclude(journal: Journal, conditions: list[Any], reason: str) -> int:
    """Returns how many rows it changed. One that screening held out becomes the user's."""
    return _decide(
        journal, [*conditions, or_(ADMITTED, verdict.c.made_by == SCREENING)], True, reason
    )


def readmit(journal: Journal, conditions: list[Any]) -> int:
    return _decide(journal, [*conditions, EXCLUDED], False, "It was readmitted.")


def _decide(journal: Journal, conditions: list[Any], excluded: bool, reason: str) -> int:
    chosen, count = select(rows.c.number).select_from(STANDING).where(*conditions), 0
    for page in pages(journal):
        numbers = [number for (number,) in journal.query(chosen.where(page))]
        _add_verdicts(journal, [(number, excluded, USER, reason) for number in numbers])
        count += len(numbers)
    return count


def replace(journal: Journal, pairs: Iterable[tuple[str, int]]) -> None:
    """Note (labelled row's key, number of the unlabelled row that it replaces)."""
    for part in chunked(pairs, AT_ONCE):
        _add_verdicts(journal, [(number, True, REPLACEMENT, REPLACED, key) for key, number in part])


def quarantine(journal: Journal, reasons: Iterable[tuple[Entry, str]]) -> None:
    """No reason releases a row. A row that has changed since it was read is left as it is."""

    def add(part: list[tuple[Entry, str]], transaction: Transaction) -> None:
        now = entries_among(transaction.connection, rows.c.number, [e.number for e, _ in part])
        states = {(entry.receipt, entry.verdict) for entry in now}
        for entry, reason in part:
            if (entry.receipt, entry.verdict) in states:
                text = reason or "It is no longer implausible."
                add_verdict(transaction, entry.number, bool(reason), SCREENING, text)

    changes = ((entry, reason) for entry, reason in reasons if bool(reason) != entry.in_quarantine)
    for part in chunked(changes, AT_ONCE):
        journal.write(partial(add, part))


def _add_verdicts(journal: Journal, verdicts: list[Any]) -> None:
    def add(transaction: Transaction) -> None:
        for each in verdicts:
            add_verdict(transaction, *each)

    if verdicts:
        journal.write(add)


def replacing_keys(journal: Journal, among: Iterable[str]) -> set[str]:
    used = exclusions.c.replaced_by
    parts = (journal.query(select(used).where(used.in_(part))) for part in chunked(among, AT_ONCE))
    return {key for lines in parts for (key,) in lines}


class Doubt(NamedTuple):
    reason: str
    rows: int
    is_cut: bool
    is_new: bool


def doubts(journal: Journal, mark: int) -> list[Doubt]:
    """The rows that screening holds out, by reason. New ones were put there after `mark`."""
    kinds = verdict.c.reason, verdict.c.doubted.is_not(None), verdict.c.number > mark
    found = select(*(kind.label(f"kind{k}") for k, kind in enumerate(kinds)))
    found = found.join_from(verdict, rows, rows.c.number == verdict.c.row_number)
    lines = found.where(
        verdict.c.made_by == SCREENING, EXCLUDED, verdict.c.number == last_of(exclusions)
    ).subquery()
    counts = journal.query(select(*lines.c, func.count()).group_by(*lines.c))
    return sorted((Doubt(why, n, cut, new) for why, cut, new, n in counts), key=lambda d: -d.rows)
