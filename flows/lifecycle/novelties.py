"""Columns and devices that the rows have brought, and the champion knows nothing of."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from censreg.arrays import Mask
from censreg.errors import InputError, count_of, quoted
from censreg.project.file import Project
from censreg.tables.dataset import Dataset
from censreg.tables.marking.layout import Layout
from censreg.tables.marking.matching import layout_of
from censreg.tables.raw.notation import tidy

from ..home.journal.cells import is_blank
from ..home.journal.reading import Entry


class Novelties(NamedTuple):
    columns: list[str]
    devices: dict[str, list[str]]  # new values of the columns by which the rules choose a limit

    @property
    def warnings(self) -> list[str]:
        texts = [
            f"The champion does not use {count_of(len(self.columns), 'new column')}: "
            f"{quoted(self.columns, 30)}. To adopt one, add it to the project's files, blank where "
            "it was not measured, and name it in data.covariates."
        ] * bool(self.columns)
        return texts + [
            f"{name!r} has the new value {quoted(values)}. If it has a limit of its own, give it a "
            "[[censoring]] rule."
            for name, values in self.devices.items()
        ]


def novelties(
    project: Project, layout: Layout, rows: Dataset, known: Mask, entries: list[Entry]
) -> Novelties:
    """`layout` is the champion's, and `known` marks the rows that it was fitted to."""
    files = rows[~rows.from_journal].raw()
    names = [name for table in files for name in table.names]
    names += [name for entry in entries for name, cell in entry.cells.items() if not is_blank(cell)]
    # The file that gave the champion most of its rows tells what the data used to hold.
    older = max(rows[known & ~rows.from_journal].raw() or rows.tables[:1], key=len)
    usual = set(map(tidy, older.names))
    new = [name for name in dict.fromkeys(names) if tidy(name) not in usual]
    with suppress(InputError):  # a file may have been saved again with one more
        new += layout_of(project, [table.names for table in files])[0].columns
    used = {"", *map(tidy, layout.raw_columns)}

    devices = {}
    choices = [pair for rule in layout.rules for pair in rule.where.items()]
    for name in {name for name, how in choices if isinstance(how, list)}:
        values = np.concatenate([table.categories(name) for table in rows.raw()])
        if unseen := sorted(set(values[~known]) - {"", *values[known]}):
            devices[name] = unseen
    return Novelties([name for name in dict.fromkeys(new) if tidy(name) not in used], devices)
