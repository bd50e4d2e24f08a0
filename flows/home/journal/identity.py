"""Which row of the journal, if any, each arrival is.

A row with an id is known by it. One without is known by its file, its place there and its inputs.
The hard part is the file: tomorrow's may have today's name, and rows with no detection are alike.
"""

import hashlib
import json
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence

import numpy as np
from more_itertools import chunked
from sqlalchemy import Connection, func, select

from .arrivals import REQUEST, Arrival
from .cells import Columns
from .database import Transaction
from .reading import Entry, entries_among
from .schema import files, rows

_FILES_COMPARED = 100
_ROWS_COMPARED = 50


class Identities:
    """For one delivery. Call `look_up` for each piece, and then `of` for its rows in order."""

    def __init__(self, source: str, columns: Columns) -> None:
        self.source, self.columns = source, columns
        self.file: int | None = None
        self._earlier_ids = np.zeros(0, np.int64)  # sorted hashes, so that a huge file fits

    def look_up(self, transaction: Transaction, arrivals: Sequence[Arrival]) -> list[Entry]:
        connection, nameless = transaction.connection, [a for a in arrivals if not a.id]
        if nameless and self.file is None and self.source != REQUEST:
            self.file = _file_of(transaction, self.source, self.columns, nameless)
        self._by_place = (
            _in_place(connection, self.file, self.columns, nameless) if self.file else {}
        )

        named = [arrival for arrival in arrivals if arrival.id]
        hashes, earlier = np.array([hash(a.id) for a in named], np.int64), self._earlier_ids
        counts = (earlier.searchsorted(hashes, "right") - earlier.searchsorted(hashes)).tolist()
        self._earlier_ids = np.sort(np.concatenate([earlier, hashes]), kind="stable")
        self._occurrences, here, wanted = {}, Counter[str](), defaultdict(list)
        for arrival, count in zip(named, counts, strict=True):
            self._occurrences[arrival.place] = occurrence = count + here[arrival.id]
            here[arrival.id] += 1
            wanted[occurrence].append(arrival.id)
        found = entries_among(connection, rows.c.id, here, rows.c.occurrence == 0)
        if repeats := [occurrence for occurrence in wanted if occurrence]:
            ids = (name for occurrence in repeats for name in wanted[occurrence])
            span = rows.c.occurrence.between(min(repeats), max(repeats))
            found += entries_among(connection, rows.c.id, ids, span)
        self._by_id = {(entry.id, entry.occurrence): entry for entry in found}
        return [*found, *filter(None, self._by_place.values())]

    def of(self, arrival: Arrival) -> tuple[Entry | None, int]:
        """Its row, and how many rows above it have its id. A mere copy of the first is that."""
        if not arrival.id:
            return self._by_place.get(arrival.place), 0
        if occurrence := self._occurrences[arrival.place]:
            first = self._by_id[arrival.id, 0]
            if _agrees(self.columns, first, arrival, arrival.cells):
                return first, 0
        return self._by_id.get((arrival.id, occurrence)), occurrence

    def remember(self, entry: Entry) -> None:
        self._by_id[entry.id, entry.occurrence] = entry


def _agrees(columns: Columns, entry: Entry, arrival: Arrival, others: Iterable[str] = ()) -> bool:
    """Whether they have the same inputs, and no value that differs among `others`."""
    old, new = columns.of(entry), columns.named(arrival.cells)
    others = columns.named(dict.fromkeys(others))
    return not columns.differing(old, new, columns.inputs) and not columns.clashing(
        old, new, others
    )


def _in_place(
    connection: Connection, file: int, columns: Columns, arrivals: Sequence[Arrival]
) -> dict[int, Entry | None]:
    """For each of their places that the file has: the row there with the same inputs, if any."""
    places, there = [arrival.place for arrival in arrivals], defaultdict(list)
    for entry in entries_among(connection, rows.c.place, places, rows.c.file == file):
        there[entry.place].append(entry)
    return {
        arrival.place: next((e for e in there[arrival.place] if _agrees(columns, e, arrival)), None)
        for arrival in arrivals
        if arrival.place in there
    }


def _file_of(
    transaction: Transaction, source: str, columns: Columns, arrivals: Sequence[Arrival]
) -> int:
    """The number of the file that these are the first rows of. A new file is given one."""
    connection, content = transaction.connection, [source, *(each[:3] for each in arrivals)]
    digest = hashlib.sha256(json.dumps(content).encode()).hexdigest()[:32]
    if number := connection.scalar(select(files.c.number).where(files.c.digest == digest)):
        return number
    namesakes = select(files.c.number).where(files.c.source == source).limit(_FILES_COMPARED)
    telling = _telling(columns, arrivals)
    for number in connection.scalars(namesakes.order_by(files.c.number.desc())).all():
        if _is_later_state(connection, number, columns, arrivals, telling):
            return number
    number = transaction.next_number()
    transaction.add(files, {"number": number, "source": source, "digest": digest})
    return number


def _telling(columns: Columns, arrivals: Sequence[Arrival]) -> list[Arrival]:
    """A sample of the rows that have a detection and are unlike the others."""
    detected = [arrival for arrival in arrivals if arrival.detected]
    named = (columns.named(arrival.cells) for arrival in detected)
    counts = Counter(
        keys := [repr([*map(cells.get, columns.layout.covariates)]) for cells in named]
    )
    telling = [arrival for arrival, key in zip(detected, keys, strict=True) if counts[key] == 1]
    return telling[:: len(telling) // _ROWS_COMPARED + 1]


def _is_later_state(
    connection: Connection,
    file: int,
    columns: Columns,
    arrivals: Sequence[Arrival],
    telling: Sequence[Arrival],
) -> bool:
    """Whether these rows are that file's, though it has grown, or been labelled or corrected."""

    def agreeing(some: Sequence[Arrival], wholly: bool) -> list[bool]:
        found = _in_place(connection, file, columns, some)
        return [
            entry is not None
            and _agrees(columns, entry, each, each.cells if wholly else columns.label)
            for each in some
            if each.place in found
            for entry in [found[each.place]]
        ]

    # Telling rows do not agree by chance, so most of them will do. Of others, all must.
    if len(verdicts := agreeing(telling, wholly=False)) > 1:
        return sum(verdicts) > len(verdicts) / 2
    last = connection.scalar(select(func.max(rows.c.place)).where(rows.c.file == file)) or 0
    shared = [arrival for arrival in arrivals if arrival.place <= last]
    if last != arrivals[-1].place and not any(arrival.detected for arrival in shared):
        return False
    return all(all(agreeing(part, wholly=True)) for part in chunked(shared, _ROWS_COMPARED))
