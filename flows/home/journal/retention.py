"""The only code that deletes from a journal."""

import time
from functools import partial
from typing import Any

from sqlalchemy import exists, or_, select

from censreg.project.settings import Retention

from .database import Journal, Transaction
from .reading import STANDING, latest, pages
from .schema import exclusions, files, receipts, rows


def prune_journal(journal: Journal, retention: Retention) -> None:
    """A row goes with all its records, once the latest of its receipts is old enough."""
    days = {False: retention.unlabelled_days, True: retention.labelled_days}
    expired = [
        (latest.c.labelled == labelled) & (latest.c.time < time.time() - 86_400 * kept)
        for labelled, kept in days.items()
        if kept is not None
    ]
    for page in pages(journal):
        old = select(rows.c.number, rows.c.file).select_from(STANDING).where(page, or_(*expired))
        if journal.query(old.limit(1)):
            journal.write(partial(_delete, old))


def _delete(old: Any, transaction: Transaction) -> None:
    lines = transaction.connection.execute(old).all()
    numbers, their_files = [line.number for line in lines], {line.file for line in lines}
    for table in (receipts, exclusions):
        transaction.delete(table, table.c.row_number.in_(numbers))
    transaction.delete(rows, rows.c.number.in_(numbers))
    is_empty = ~exists().where(rows.c.file == files.c.file)
    transaction.delete(files, files.c.file.in_(their_files) & is_empty)
