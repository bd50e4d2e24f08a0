"""One project's locks and notes: in the home, or in PostgreSQL for all the machines that it has."""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from typing import TYPE_CHECKING, Any

from .faults import JournalError, Unreachable
from .folder import Home, read_json, write_json

if TYPE_CHECKING:
    from censreg.project.file import Project

    from .postgres import AdvisoryLock, Schema

_POLL_SECONDS = 0.5


class Workspace:
    def __init__(self, home: Home, name: str, url: str | None = None) -> None:
        self.home, self.name = home, name
        self.shared: Schema | None = None
        self._held: dict[str, AdvisoryLock] = {}
        if url:
            from . import postgres  # its dialect is slow to import

            self.shared = postgres.Schema(url, name)

    @classmethod
    def of(cls, home: Home, project: "Project") -> "Workspace":
        return cls(home, project.name, project.settings.journal.url)

    @property
    def local(self) -> "Workspace":
        return Workspace(self.home, self.name)

    def note(self, kind: str) -> dict[str, Any]:
        """Empty if there is none."""
        if self.shared:
            return self.shared.note(kind)
        return read_json(self.home.of(self.name) / f"{kind}.json")

    def write_note(self, kind: str, content: dict[str, Any]) -> None:
        if self.shared:
            self.shared.write_note(kind, content)
        else:
            write_json(self.home.of(self.name) / f"{kind}.json", content)

    def lock(self, kind: str, waiting_for: str = "") -> AbstractContextManager[object]:
        """It is freed when its holder dies, so none is ever stale."""
        if self.shared:
            return self._shared_lock(self.shared, kind, waiting_for)
        return self.home.lock(f"{self.name}.{kind}", waiting_for)

    def is_locked(self, kind: str) -> bool:
        if self.shared:
            return self.shared.is_locked(kind)
        return self.home.is_locked(f"{self.name}.{kind}")

    def is_free(self, kind: str) -> bool:
        """Whether it can be taken now, which one that is out of reach cannot."""
        with suppress(JournalError):
            return not self.is_locked(kind)
        return False

    def confirm(self, kind: str) -> None:
        """Raises unless that lock has been ours all along."""
        if (lock := self._held.get(kind)) and (not lock.hold() or lock.was_lost):
            raise Unreachable(
                f"The connection to {self.shared} broke, and its lock went with it, so nothing "
                "was decided. Try again."
            )

    @contextmanager
    def _shared_lock(self, schema: "Schema", kind: str, waiting_for: str) -> Iterator[None]:
        from .postgres import AdvisoryLock

        lock, over = AdvisoryLock(schema, kind), threading.Event()

        def is_ours() -> bool:
            with suppress(Unreachable):  # the server is restarting
                return lock.hold()
            return False

        def keep() -> None:
            while not over.wait(_POLL_SECONDS):
                is_ours()

        try:
            if not lock.hold():
                if waiting_for:
                    print(f"Waiting for {waiting_for} to finish.", file=sys.stderr)
                while not is_ours():
                    time.sleep(_POLL_SECONDS)
            self._held[kind] = lock
            threading.Thread(target=keep, daemon=True).start()
            yield
        finally:
            over.set()
            lock.release()
