"""Rows on their way into the journal."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from censreg.model.fitted import Answers
from censreg.tables.marking.cells import Cells
from censreg.tables.marking.layout import Layout
from censreg.tables.raw.notation import Decimal
from censreg.tables.raw.table import Table

from ...runtime.results import plain
from .schema import as_key

# A source starts with one of these. A request with no key has nothing after it.
FILE, REQUEST, LABELS = "file", "request", "labels"


class Delivery(NamedTuple):
    """A file, a sheet or a request, and the version that answered it."""

    source: str
    layout: Layout
    decimal: Decimal
    version: int | None = None
    run_id: str | None = None

    @property
    def is_labels(self) -> bool:
        return self.source.startswith(LABELS)


class Arrival(NamedTuple):
    place: int
    id: str
    cells: dict[str, Any]
    missing: list[str]  # the model's columns and the response, where they were marked so
    detected: int = 0  # how many of its covariates
    answer: dict[str, Any] | None = None
    doubt: tuple[str, str] | None = None  # a column, and why it keeps the row out of training
    sender: int = 0  # which of the requests that are recorded together


def arrivals_of(
    table: Table, cells: Cells, answers: Answers, records: Sequence[dict[str, Any]] | None = None
) -> list[Arrival]:
    """`records` are the rows as they were sent, if the table holds only some of their columns."""
    layout = cells.layout
    names = np.array([*layout.columns, layout.response], object)
    missing = np.column_stack([cells.X.missing, cells.y.missing])
    covariates = [layout.columns.index(name) for name in layout.covariates]
    parts = (
        table.numbers.tolist(),
        map(as_key, layout.ids_in(table)),
        plain(records or table.records()),
        (names[row].tolist() for row in missing),
        cells.X.observed[:, covariates].sum(axis=1).tolist(),
        as_records(answers),
    )
    return [Arrival(*each) for each in zip(*parts, strict=True)]


def as_records(answers: Answers) -> list[dict[str, Any]]:
    rows = zip(*(plain(column) for column in answers.values()), strict=True)
    return [dict(zip(answers, values, strict=True)) for values in rows]
