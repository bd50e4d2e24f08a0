"""Which row of the journal, if any, each arrival is.

An id that names one row settles it. Other rows are known by their file and their cells.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence

import numpy as np
from sqlalchemy import Connection, func, select

from censreg.tables.raw.notation import category

from .arrivals import REQUEST, Arrival
from .cells import Columns
from .database import Transaction
from .pairing import Pairing
from .reading import Entry, entries_among
from .same_file import file_of
from .schema import rows

_NAMESAKES = 20  # the rows of one id that are looked at. Later ones are found through their file
_IS_AMONG_FIRST = rows.c.occurrence < _NAMESAKES


class SeenIds:
    """The ids of one file or request, as sorted hashes so that a huge file fits."""

    def __init__(self) -> None:
        self._hashes = np.zeros(0, np.int64)

    def repeats(self, ids: list[str]) -> list[bool]:
        """Whether each came before, in this call or an earlier one."""
        hashes, here = np.array([*map(hash, ids)], np.int64), Counter[str]()
        earlier = self._hashes.searchsorted(hashes, "right") > self._hashes.searchsorted(hashes)
        self._hashes = np.sort(np.concatenate([self._hashes, hashes]), kind="stable")
        found = []
        for name, is_earlier in zip(ids, earlier.tolist(), strict=True):
            found.append(is_earlier or here[name] > 0)
            here[name] += 1
        return found


class Identities:
    """For one delivery. Call `look_up` for each piece, and then `of` for its rows in order."""

    def __init__(self, source: str, columns: Columns, seen: SeenIds) -> None:
        self.source, self.columns, self._seen = source, columns, seen
        self.file: int | None = None
        self.resembled = 0  # rows that an earlier file of this name has, with other labels
        self._entries: dict[int, Entry] = {}

    def look_up(self, transaction: Transaction, arrivals: Sequence[Arrival]) -> list[Entry]:
        self._connection, named = transaction.connection, [a for a in arrivals if a.id]
        self._by_id, self._occurrences = with_ids(
            self._connection, self.columns, (a.id for a in named)
        )
        repeats = self._seen.repeats([arrival.id for arrival in named])
        self._repeats = {a.place for a, repeat in zip(named, repeats, strict=True) if repeat}
        loose = [a for a in arrivals if not a.id or self.is_shared(a)]
        newest = transaction.last_number  # a file that is numbered past this has no rows yet
        if loose and self.file is None and self.source != REQUEST:
            self.file, self.resembled = file_of(transaction, self.source, self.columns, loose)
        self._paired: dict[int, Entry] = {}
        if loose and self.file and self.file <= newest:
            pairing = Pairing.in_file(
                self._connection, self.file, self.columns, loose, self._entries
            )
            self._paired = pairing.all_pairs()
        found = [*self._paired.values(), *(e for own in self._by_id.values() for e in own)]
        self._entries = {entry.number: entry for entry in found}
        return list(self._entries.values())

    def is_shared(self, arrival: Arrival) -> bool:
        return arrival.place in self._repeats or len(self._by_id.get(arrival.id, ())) > 1

    def of(self, arrival: Arrival) -> Entry | None:
        if entry := self._paired.get(arrival.place):
            return self._entries[entry.number]
        own = (self._entries[entry.number] for entry in self._by_id.get(arrival.id, ()))
        if not self.is_shared(arrival):
            return next(own, None)
        columns, new = self.columns, self.columns.named(arrival.cells)
        alike = [e for e in own if columns.agree(columns.of(e), new)]
        copies = [e for e in alike if not columns.clashing(columns.of(e), new, new)]
        # Below a row with its id, one with another label is a replicate and no correction.
        return next(iter(copies or alike * (arrival.place not in self._repeats)), None)

    def next_occurrence(self, name: str | None) -> int:
        if name is None:
            return 0
        if self._occurrences[name] == _NAMESAKES:
            last = select(func.max(rows.c.occurrence)).where(rows.c.id == name)
            self._occurrences[name] = max(_NAMESAKES, (self._connection.scalar(last) or 0) + 1)
        self._occurrences[name] += 1
        return self._occurrences[name] - 1

    def remember(self, entry: Entry) -> None:
        if entry.id and entry.number not in self._entries and entry.occurrence < _NAMESAKES:
            self._by_id[entry.id].append(entry)
        self._entries[entry.number] = entry


def with_ids(
    connection: Connection, columns: Columns, ids: Iterable[str]
) -> tuple[defaultdict[str, list[Entry]], Counter[str]]:
    """The first rows with each id, and the occurrence that follows theirs."""
    found, following = defaultdict[str, list[Entry]](list), Counter[str]()
    for entry in entries_among(connection, rows.c.id, ids, _IS_AMONG_FIRST):
        name = entry.id or ""
        following[name] = max(following[name], entry.occurrence + 1)
        if not _came_from_another_column(name, entry, columns):
            found[name].append(entry)
    return found, following


def _came_from_another_column(name: str, entry: Entry, columns: Columns) -> bool:
    """As when `data.id` has been changed since."""
    if entry.cells.get(columns.layout.id or "") == name:
        return False
    own = category(columns.named(entry.cells).get(columns.layout.id or ""))
    return own not in ("", category(name)) and category(name) in map(category, entry.cells.values())
