"""Keeping rows out of training, and letting them back in."""

import time
from collections.abc import Iterable
from typing import Any

from more_itertools import chunked
from sqlalchemy import func, or_, select

from .database import Journal, Transaction
from .reading import ADMITTED, AT_ONCE, EXCLUDED, STANDING, last_of, pages, verdict
from .schema import REPLACED, exclusions, rows, storable

USER, SCREENING, REPLACEMENT = "user", "screening", "replacement"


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


def reasons(journal: Journal, made_by: str) -> dict[str, int]:
    """How many rows are out of training for each reason, the most first."""
    standing = verdict.join(rows, rows.c.number == verdict.c.row_number)
    counts = select(verdict.c.reason, func.count()).select_from(standing).group_by(verdict.c.reason)
    counts = counts.where(
        verdict.c.made_by == made_by, EXCLUDED, verdict.c.number == last_of(exclusions)
    )
    return dict(sorted(map(tuple, journal.query(counts)), key=lambda pair: -pair[1]))
