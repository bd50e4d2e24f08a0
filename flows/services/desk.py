"""One project at the endpoint: its champion, kept current, and its journal."""

import logging
import secrets
from typing import Any

from censreg.errors import CensregError
from censreg.project.file import Project
from censreg.tables.raw.table import Table

from ..home.folder import Home
from ..home.journal import REQUEST, Journal
from ..runtime.results import plain
from ..tracking import serving
from ..tracking.serving import Served
from ..tracking.store import Store

_log = logging.getLogger(__name__)


class Desk:
    def __init__(self, home: Home, project: Project) -> None:
        self.home, self.project = home, project
        self.journal = Journal(home, project.name)
        self.served: Served | None = None
        self.registry_fault: str | None = None
        self._store: Store | None = None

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
                _log.warning("MLflow cannot be reached: %s", error)
            self.registry_fault = type(error).__name__

    def _take(self, served: Served | None) -> None:
        if served is not None and served is not self.served:
            served.model.warm_up()
            self.served = served

    def score(
        self, served: Served, rows: list[dict[str, Any]], journal: bool, request_id: str | None
    ) -> list[dict[str, Any]]:
        if not rows:
            return []
        layout, settings = served.model.design.layout, self.project.settings
        table = Table.from_records(rows, "", layout.decimal_mark, layout.raw_columns)
        cells = served.model.read_rows(table)
        answers = served.model.answers(table, cells, settings.output, 1)
        predictions = [
            plain(dict(zip(answers, values, strict=True)))
            for values in zip(*(column.tolist() for column in answers.values()), strict=True)
        ]
        if journal:
            source = REQUEST + (request_id or secrets.token_hex(12))
            self.journal.record(table, cells, answers, served.version, source, rows)
        return predictions
