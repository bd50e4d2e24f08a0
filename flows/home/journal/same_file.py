"""Whether a file is an earlier one of its name, grown, labelled or corrected, or a new one."""

import hashlib
import json
from collections import Counter
from collections.abc import Sequence

from more_itertools import chunked
from sqlalchemy import Connection, bindparam, func, select

from .arrivals import Arrival
from .cells import Columns
from .database import Transaction
from .pairing import Pairing
from .reading import entries_among
from .schema import files, rows

_FILES_COMPARED = 100
_ROWS_COMPARED = 50
_FEWEST_IN_STEP = 3
_STATES = (  # made once, since every request with a key asks
    select(files.c.file)
    .where(files.c.source == bindparam("source"))
    .order_by(files.c.number.desc())
    .limit(_FILES_COMPARED)
)


def file_of(
    transaction: Transaction, source: str, columns: Columns, arrivals: Sequence[Arrival]
) -> tuple[int, int]:
    """The number of the file that these are the first rows of. A new file is given one.

    With it comes how many rows of a new file the latest of its name has too, with other labels.
    """
    connection, content = transaction.connection, [source, *(each[:3] for each in arrivals)]
    digest = hashlib.sha256(json.dumps(content).encode()).hexdigest()[:32]
    namesakes = dict.fromkeys(connection.scalars(_STATES, {"source": source}))
    same = files.c.digest == digest
    if namesakes and (known := connection.scalar(select(files.c.file).where(same))):
        return known, 0
    telling, resembled = _telling(columns, arrivals) if namesakes else [], 0
    known = next(
        (n for n in namesakes if _is_in_place(connection, n, columns, arrivals, telling)), None
    )
    if namesakes and not known:
        pairing = Pairing.in_file(connection, latest := next(iter(namesakes)), columns, arrivals)
        needed = max(len(pairing.telling) / 2, _FEWEST_IN_STEP)
        if pairing.in_step(with_labels=True) >= needed:
            known = latest
        elif pairing.in_step(with_labels=False) >= needed:
            resembled = len(pairing.all_pairs())
    number = transaction.next_number()
    transaction.add(
        files, {"number": number, "file": known or number, "source": source, "digest": digest}
    )
    return known or number, resembled


def _telling(columns: Columns, arrivals: Sequence[Arrival]) -> list[Arrival]:
    """A sample of the rows that have a detection and are unlike the others."""
    detected = [arrival for arrival in arrivals if arrival.detected]
    named = (columns.named(arrival.cells) for arrival in detected)
    keys = [repr([*map(cells.get, columns.layout.covariates)]) for cells in named]
    counts = Counter(keys)
    telling = [arrival for arrival, key in zip(detected, keys, strict=True) if counts[key] == 1]
    return telling[:: len(telling) // _ROWS_COMPARED + 1]


def _is_in_place(
    connection: Connection,
    file: int,
    columns: Columns,
    arrivals: Sequence[Arrival],
    telling: Sequence[Arrival],
) -> bool:
    """Whether that file has these rows in the same places, which is quick to see."""

    def agreeing(some: Sequence[Arrival], wholly: bool) -> list[bool]:
        """For each of their places that the file has."""
        new, verdicts = {a.place: columns.named(a.cells) for a in some}, Counter[int]()
        for entry in entries_among(connection, rows.c.place, new, rows.c.file == file):
            old, cells = columns.of(entry), new[entry.place or 0]
            clashes = columns.clashing(old, cells, cells if wholly else columns.label)
            verdicts[entry.place or 0] += columns.agree(old, cells) and not clashes
        return [count > 0 for count in verdicts.values()]

    # Telling rows do not agree by chance, so most of them will do. Of others, all must.
    if len(verdicts := agreeing(telling, wholly=False)) > 1:
        return sum(verdicts) > len(verdicts) / 2
    last = connection.scalar(select(func.max(rows.c.place)).where(rows.c.file == file)) or 0
    shared = [arrival for arrival in arrivals if arrival.place <= last]
    if last != arrivals[-1].place and not any(arrival.detected for arrival in shared):
        return False
    return all(all(agreeing(part, wholly=True)) for part in chunked(shared, _ROWS_COMPARED))
