"""One project at the endpoint: its champion, kept current, and its journal."""

import logging
import threading

from censreg.errors import CensregError
from censreg.project.file import Project

from ..home.folder import Home
from ..home.journal import Journal, JournalError
from ..home.journal.labelling import label
from ..home.workspace import Workspace
from ..runtime.results import Result
from ..tracking import registry, serving
from ..tracking.served import Served
from ..tracking.store import OtherRegistry, Store, require_the_shared_one
from .batches import Ask, Rows, score_all, table_of

_VERSIONS_KEPT = 3  # in memory, beside the champion
_log = logging.getLogger(__name__)


class Desk:
    def __init__(self, home: Home, project: Project) -> None:
        self.home, self.project = home, project
        self.workspace = Workspace.of(home, project)
        self.journal = Journal(self.workspace)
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
            require_the_shared_one(self.workspace)  # each time, since PostgreSQL may have been down
            self._store = self._store or Store(self.workspace)
            self._take(serving.from_registry(self._store, self.served))
            self.registry_fault = None
        except Exception as error:  # whatever MLflow does, the champion in hand goes on serving
            if self.registry_fault is None:
                _log.warning("MLflow gives no champion: %s", error)
            self.registry_fault = type(error)
            if isinstance(error, OtherRegistry):
                self.served = None

    def version(self, number: int) -> Served:
        """The registry is asked each time, since a version may be pruned or its number reused."""
        if (champion := self.served) and champion.version == number:
            return champion
        store = (self._store or Store(self.workspace)).impatient()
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

    @property
    def why_no_champion(self) -> str:
        if self.registry_fault:
            return (
                f"MLflow gives no champion of {self.project.name!r}. The endpoint's log says why."
            )
        return f"{self.project.name!r} has no champion yet. Run `censreg train`."

    def faults(self) -> list[str]:
        """What keeps it from answering."""
        return [
            text
            for text in (not self.served and self.why_no_champion, self.journal_fault())
            if text
        ]

    def _take(self, served: Served | None) -> None:
        if served is not None and served is not self.served:
            served = served.under(self.project)
            served.model.warm_up()
            self.served = served

    def score_all(self, asks: list[Ask]) -> list[Result | Exception]:
        return score_all(self.journal, self.project.settings.output, asks)

    def label(self, served: Served, rows: Rows) -> Result:
        tables = [("posted", table_of(served, rows))] if rows else []
        return label(self.journal, served.model.design.layout, tables)
