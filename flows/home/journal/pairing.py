"""Pairing the rows of a file with those of its earlier state, though some have moved or changed.

Rows with no detection are alike, so they are paired by their distance from the telling rows.
"""

from bisect import bisect
from collections import Counter, defaultdict
from collections.abc import Container, Iterator, Sequence
from functools import cached_property
from itertools import pairwise
from typing import Self

from sqlalchemy import Connection

from .arrivals import Arrival
from .cells import Columns
from .reading import Entry, entries_where
from .schema import rows

_MOST_SORTED = 2000  # rows, since those that are alike are then compared with each other


class Pairing:
    """Pairs are kept under the arrival's place."""

    def __init__(self, columns: Columns, entries: list[Entry], arrivals: Sequence[Arrival]) -> None:
        self._columns = columns
        self._old = {entry.number: columns.of(entry) for entry in entries}
        self._arrivals = {a.place: a for a in arrivals} if entries else {}
        self._new = {place: columns.named(a.cells) for place, a in self._arrivals.items()}
        self._keys = {p: (a.id, columns.key(self._new[p])) for p, a in self._arrivals.items()}
        self._alike, self._at = defaultdict(list), defaultdict(list)
        for entry in entries:
            self._at[entry.place].append(entry)
            self._alike[entry.id or "", columns.key(self._old[entry.number])].append(entry)
        counts = Counter(self._keys.values())
        self.telling = [
            p for p, a in self._arrivals.items() if a.detected and counts[self._keys[p]] == 1
        ]
        found = ((place, self._alike.get(self._keys[place], [])) for place in self.telling)
        self._anchors = {place: own[0] for place, own in found if len(own) == 1}
        self._anchored = sorted(self._anchors)

    @classmethod
    def in_file(
        cls,
        connection: Connection,
        file: int,
        columns: Columns,
        arrivals: Sequence[Arrival],
        taken: Container[int] = (),
    ) -> Self:
        # No further than the piece before, whose rows are `taken`.
        first, last, reach = arrivals[0].place, arrivals[-1].place, len(arrivals)
        near = rows.c.place.between(first - reach, last + reach)
        entries = entries_where(connection, rows.c.file == file, near)
        return cls(columns, [entry for entry in entries if entry.number not in taken], arrivals)

    def in_step(self, with_labels: bool) -> int:
        """How many telling rows are found again, and moved just as the one before them did.

        Coarse values agree by chance, but not in their order too. A mere sorting keeps all rows.
        """
        found = [p for p, e in self._anchors.items() if not with_labels or self._has_label(p, e)]
        if self._is_sorted:
            return len(found)
        return sum(one == other for one, other in pairwise(map(self._move, found)))

    def all_pairs(self) -> dict[int, Entry]:
        pairs = dict(self._anchors)
        taken = {entry.number for entry in pairs.values()}
        # Where rows have moved, one that differs may be new. Better to double it than to lose one.
        corrections = [] if any(map(self._move, self._anchors)) else [(0, False), (1, True)]
        for most_changes, with_label in [(0, True), *corrections]:
            for place in sorted(self._new.keys() - pairs.keys()):
                for entry in self._suspects(place):
                    if (
                        entry.number not in taken
                        and self._changes(place, entry) <= most_changes
                        and (not with_label or self._has_label(place, entry))
                    ):
                        pairs[place] = entry
                        taken.add(entry.number)
                        break
        return pairs

    def _suspects(self, place: int) -> Iterator[Entry]:
        """Rows that a file has since dropped still have places, so their order must fit too."""
        if self._is_sorted:
            yield from self._alike[self._keys[place]]
            return
        at = bisect(self._anchored, place)
        above, below = self._anchored[max(at - 1, 0) : at], self._anchored[at : at + 1]
        earlier = max((self._anchors[other].number for other in above), default=0)
        for other in above:
            yield from (e for e in self._at[place + self._move(other)] if e.number > earlier)
        for other in below:
            later = self._anchors[other].number
            yield from (e for e in self._at[place + self._move(other)][::-1] if e.number < later)
        yield from (entry for entry in self._at[place] if entry.number > earlier)

    @cached_property
    def _is_sorted(self) -> bool:
        same = Counter(self._keys.values()) == {key: len(own) for key, own in self._alike.items()}
        return same and len(self._new) <= _MOST_SORTED and any(map(self._move, self._anchors))

    def _move(self, place: int) -> int:
        return (self._anchors[place].place or 0) - place

    def _has_label(self, place: int, entry: Entry) -> bool:
        return not self._columns.clashing(
            self._old[entry.number], self._new[place], self._columns.label
        )

    def _changes(self, place: int, entry: Entry) -> int:
        old, columns = self._old[entry.number], self._columns
        other_id = (entry.id or "") != self._arrivals[place].id
        return 2 * other_id + len(columns.differing(old, self._new[place], columns.inputs))
