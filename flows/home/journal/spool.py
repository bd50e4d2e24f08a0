"""Scored rows wait on disk until their whole batch is known to be good."""

import json
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from tempfile import SpooledTemporaryFile
from typing import IO

from .arrivals import Arrival, Delivery
from .database import Journal
from .identity import SeenIds
from .recording import record

_BYTES_IN_MEMORY = 20_000_000


class Spool:
    def __init__(self, journal: Journal, file: IO[str]) -> None:
        self._journal, self._file = journal, file
        self._pieces: dict[tuple[Path, int], tuple[Delivery, int]] = {}

    def add(self, sheet: tuple[Path, int], delivery: Delivery, arrivals: list[Arrival]) -> None:
        self._pieces[sheet] = delivery, self._pieces.get(sheet, (delivery, 0))[1] + 1
        self._file.write(json.dumps(arrivals) + "\n")

    def record(self) -> None:
        self._file.seek(0)
        pieces = ([Arrival(*each) for each in json.loads(line)] for line in self._file)
        seen = defaultdict[Path, SeenIds](SeenIds)
        for (path, _), (delivery, count) in self._pieces.items():
            record(self._journal, delivery, islice(pieces, count), seen[path])


@contextmanager
def spool_for(journal: Journal) -> Iterator[Spool]:
    journal.last_number()  # a journal that cannot be used should not wait for the scoring
    # Beside the journal, since the system's temporary folder may be held in memory.
    with SpooledTemporaryFile(_BYTES_IN_MEMORY, "w+", dir=str(journal.path.parent)) as file:
        yield Spool(journal, file)
