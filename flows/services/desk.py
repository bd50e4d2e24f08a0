"""One project at the endpoint: its champion, kept current, and its journal."""

import logging
import threading
from itertools import compress
from typing import Any

from censreg.errors import CensregError
from censreg.model import scoring
from censreg.project.file import Project
from censreg.tables.raw.table import Table

from ..home.folder import Home
from ..home.journal import Journal, JournalError
from ..home.journal.arrivals import REQUEST, Delivery, arrivals_of, as_records
from ..home.journal.labelling import label
from ..home.journal.recording import record
from ..runtime.results import Result
from ..tracking import registry, serving
from ..tracking.served import Served
from ..tracking.store import Store

Rows = list[dict[str, Any]]

_VERSIONS_KEPT = 3  # in memory, beside the champion
_log = logging.getLogger(__name__)


class Desk:
    def __init__(self, home: Home, project: Project) -> None:
        self.home, self.project = home, project
        self.journal = Journal(home, project.name)
        self.served: Served | None = None
        self.registry_fault: type[Exception] | None = None
        self._store: Store | None = None
        self._others, self._loading = dict[tuple[int, str], Served](), threading.Lock()

    def open(self) -> None:
        """The home's copy serves at once. MLflow is asked first only if there is none."""
        try:
            self._take(serving.from_copy(self.home, self.project.name))
        except CensregError as error:
            _log.warning("%s", error)
        if self.served is None:
            self.refresh()

    def refresh(self) -> None:
        try:
            self._store = self._store or Store(self.home, self.project.name)
            self._take(serving.from_registry(self._store, self.served))
            self.registry_fault = None
        except Exception as error:  # whatever MLflow does, the champion in hand goes on serving
            if self.registry_fault is None:
                _log.warning("MLflow gives no champion: %s", error)
            self.registry_fault = type(error)

    def version(self, number: int) -> Served:
        """The registry is asked each time, since a version may be pruned or its number reused."""
        if (champion := self.served) and champion.version == number:
            return champion
        store = (self._store or Store(self.home, self.project.name)).impatient()
        version = registry.usable_version(store, number)
        with self._loading:
            served = self._others.pop(version.key, None)
            served = served or serving.of_version(store, version).under(self.project)
            self._others = dict([*self._others.items(), (version.key, served)][-_VERSIONS_KEPT:])
        return served

    def journal_fault(self) -> str | None:
        try:
            self.journal.last_number()
        except JournalError as error:
            return str(error)
        return None

    def _take(self, served: Served | None) -> None:
        if served is not None and served is not self.served:
            served = served.under(self.project)
            served.model.warm_up()
            self.served = served

    def score(
        self, served: Served, rows: Rows, journal: bool, skip_bad_rows: bool, key: str | None
    ) -> Result:
        if not rows:
            return {"predictions": [], "rejected": []} if skip_bad_rows else {"predictions": []}
        table, output = _table(served, rows), self.project.settings.output
        done = scoring.scored(served.model, table, skip_bad_rows, output=output, n_jobs=1)
        if journal and len(done.table):
            source = f"{REQUEST} {key}" if key else REQUEST
            delivery = Delivery(
                source, done.cells.layout, table.decimal, served.version, served.run_id
            )
            sent = list(compress(rows, done.good))
            record(
                self.journal, delivery, [arrivals_of(done.table, done.cells, done.answers, sent)]
            )
        answer: Result = {"predictions": as_records(done.output)}
        return answer | {"rejected": done.problems} if skip_bad_rows else answer

    def label(self, served: Served, rows: Rows) -> Result:
        tables = [("posted", _table(served, rows))] if rows else []
        return label(self.journal, served.model.design.layout, tables)


def _table(served: Served, rows: Rows) -> Table:
    layout = served.model.design.layout
    return Table.from_records(rows, "", layout.decimal_mark, list(layout.roles))
