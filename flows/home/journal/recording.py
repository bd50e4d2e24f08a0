"""Adding receipts: each says what arrived, and what it made of its row."""

import json
import time
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any

from more_itertools import chunked
from sqlalchemy import Connection, select

from censreg.errors import count_of, warn

from .amendment import amended
from .arrivals import REQUEST, Arrival, Delivery
from .cells import Cells, Columns
from .database import Journal, Transaction
from .exclusion import add_verdict
from .identity import Identities, SeenIds
from .reading import AT_ONCE, Entry, last_of, latest
from .schema import SCREENING, as_key, receipts, rows, storable

_SHARED_ID = "had the id of another row. All are kept, but a label alone cannot tell them apart."
_RESEMBLED = (
    "of the last one of its name, but with other labels. Both are kept. If this one replaces that, "
    "exclude that with `censreg journal PROJECT --source NAME --before TIME --exclude REASON`."
)


def record(
    journal: Journal,
    delivery: Delivery,
    pieces: Iterable[Sequence[Arrival]],
    seen: SeenIds | None = None,
) -> Counter[str | None]:
    """Each piece is recorded whole, or not at all. Sending them all again adds nothing twice.

    `seen` is shared by a workbook's sheets. Returns how many labels were "first" or "corrected".
    """
    recorder = _Recorder(delivery, seen or SeenIds())
    for arrivals in pieces:
        journal.write(partial(recorder.take, arrivals))
    for text in recorder.warnings():
        warn(text)
    return recorder.labels


def record_requests(
    journal: Journal, requests: Sequence[tuple[Delivery, list[Arrival]]]
) -> list[list[str]]:
    """In one transaction. Returns each one's warnings.

    Those that have no key, and no id in common, also share their statements.
    """
    parts: dict[object, tuple[_Recorder, list[Arrival]]] = {}
    recorders, taken = [], set[str]()
    for sender, (delivery, arrivals) in enumerate(requests):
        ids, before = [arrival.id for arrival in arrivals if arrival.id], len(taken)
        taken.update(ids)
        is_plain = delivery.source == REQUEST and len(taken) == before + len(ids)
        if (part := (delivery.run_id, delivery.version) if is_plain else sender) not in parts:
            parts[part] = _Recorder(delivery, SeenIds()), []
        parts[part][1].extend(arrival._replace(sender=sender) for arrival in arrivals)
        recorders.append(parts[part][0])

    def take_all(transaction: Transaction) -> None:
        for recorder, arrivals in parts.values():
            recorder.take(arrivals, transaction)
            transaction.flush()

    if parts:
        journal.write(take_all)
    return [recorder.warnings(sender) for sender, recorder in enumerate(recorders)]


class _Recorder:
    def __init__(self, delivery: Delivery, seen: SeenIds) -> None:
        self.delivery, self.source = delivery, as_key(delivery.source)
        self.columns = Columns(delivery.layout, delivery.decimal)
        self.identities = Identities(self.source, self.columns, seen)
        self.labels, self.notices = Counter[str | None](), Counter[tuple[int, str]]()
        self.examples: dict[tuple[int, str], str] = {}

    def warnings(self, sender: int = 0) -> list[str]:
        texts = [
            f"In the {self.source}, {count_of(count, 'row')} (such as {self.examples[who, text]}) "
            + text
            for (who, text), count in self.notices.items()
            if who == sender and not self.delivery.is_labels
        ]
        if resembled := self.identities.resembled:
            texts.append(f"The {self.source} has {count_of(resembled, 'row')} {_RESEMBLED}")
        return texts

    def take(self, arrivals: Sequence[Arrival], transaction: Transaction) -> None:
        known = self.identities.look_up(transaction, arrivals)
        said = _last_said(transaction.connection, self.source, known)
        for arrival in arrivals:
            if entry := self.identities.of(arrival):
                entry = self._amend(transaction, entry, arrival, said.get(entry.number))
            else:
                entry = self._begin(transaction, arrival)
            self._note(
                _SHARED_ID * (entry.occurrence > 0 and self.identities.is_shared(arrival)), arrival
            )
            self._screen(transaction, entry, arrival)
            self.identities.remember(entry)

    def _begin(self, transaction: Transaction, arrival: Arrival) -> Entry:
        number, name = transaction.next_number(), arrival.id or None
        labelled = self.delivery.layout.response not in arrival.missing
        file = self.identities.file if not name or self.identities.is_shared(arrival) else None
        identity = (number, name, self.identities.next_occurrence(name), file, arrival.place)
        cells = self.columns.named(arrival.cells)
        transaction.add(rows, dict(zip(rows.c.keys(), identity, strict=True)))
        entry = Entry(*identity, self.source, "row", labelled, self.delivery.decimal, cells)
        self._add_receipt(transaction, number, entry, arrival, "first" if labelled else None)
        return entry

    def _amend(self, transaction: Transaction, entry: Entry, arrival: Arrival, said: Any) -> Entry:
        """`said` is the latest receipt of this row from this source, if there is one."""
        is_same = said is not None and said.cells == _as_json(arrival.cells)
        # Whoever sends a label alone means it to stand.
        is_resent = is_same and said.kind != "conflict" and not self.delivery.is_labels
        kind, cells, label, notice = amended(entry, arrival, self.columns, is_resent)
        self._note(notice, arrival)
        is_news = (
            not is_same
            or said.answer != _as_json(arrival.answer)
            or said.run_id != self.delivery.run_id
        )
        labelled, decimal = entry.labelled or bool(label), self.delivery.decimal
        entry = entry._replace(kind=kind, labelled=labelled, decimal=decimal, cells=cells)
        if is_news or kind in ("label", "correction"):
            self._add_receipt(transaction, transaction.next_number(), entry, arrival, label)
        return entry

    def _add_receipt(
        self,
        transaction: Transaction,
        number: int,
        entry: Entry,
        arrival: Arrival,
        label: str | None,
    ) -> None:
        self.labels[label] += 1
        receipt = {
            "number": number,
            "row_number": entry.number,
            "time": time.time(),
            "source": self.source,
            "kind": entry.kind,
            "label": label,
            "labelled": entry.labelled,
            "decimal": int(entry.decimal),
            "version": self.delivery.version,
            "run_id": self.delivery.run_id,
            "cells": _as_json(arrival.cells),
            "merged": None if entry.cells == arrival.cells else _as_json(entry.cells),
            "answer": _as_json(arrival.answer),
        }
        transaction.add(receipts, receipt)

    def _screen(self, transaction: Transaction, entry: Entry, arrival: Arrival) -> None:
        """A doubt lasts until its cell comes again. The user's decisions stand."""
        if entry.kind == "conflict":
            return
        if arrival.doubt and not entry.excluded and entry.kind != "repeat":
            [(column, reason)] = self.columns.named(dict([arrival.doubt])).items()
            add_verdict(transaction, entry.number, True, SCREENING, reason, doubted=column)
        elif entry.in_quarantine and entry.kind == "correction":
            add_verdict(transaction, entry.number, False, SCREENING, "It was corrected.")
        elif (column := entry.doubted or "") and not arrival.doubt:
            sent = self.columns.named(arrival.cells)
            if column in sent and not self.columns.differing(entry.cells, sent, [column]):
                add_verdict(transaction, entry.number, False, SCREENING, "Its cell came again.")

    def _note(self, notice: str, arrival: Arrival) -> None:
        if notice:
            self.notices[arrival.sender, notice] += 1
            self.examples.setdefault(
                (arrival.sender, notice), repr(arrival.id) if arrival.id else f"row {arrival.place}"
            )


def _last_said(connection: Connection, source: str, entries: list[Entry]) -> dict[int, Any]:
    """Each row's latest receipt from that source."""
    said: dict[int, Any] = {}
    for numbers in chunked((entry.number for entry in entries), AT_ONCE):
        last = last_of(receipts, receipts.c.source == source)
        wanted = select(latest).join_from(rows, latest, latest.c.number == last)
        lines = connection.execute(wanted.where(rows.c.number.in_(numbers)))
        said |= {line.row_number: line for line in lines}
    return said


def _as_json(cells: Cells | None) -> str | None:
    return None if cells is None else storable(json.dumps(cells, ensure_ascii=False))
