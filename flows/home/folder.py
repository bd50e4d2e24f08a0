"""The home folder: where each thing lives in it, and the locks on it."""

import json
import os
import re
import sys
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

from filelock import FileLock, Timeout

from censreg.atomic import replacing
from censreg.errors import CensregError, InputError

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Home:
    path: Path
    opened: ClassVar[set[Path]] = set()  # by this process: where to look when a write fails

    @classmethod
    def at(cls, path: str | Path | None = None) -> "Home":
        """Open the home, creating it if need be."""
        home = cls(Path(path or os.environ.get("CENSREG_HOME") or "mlruns").expanduser().resolve())
        if re.search(r"\?|%[0-9A-Fa-f]{2}", str(home.path)):
            raise InputError(
                f"Cannot use {home.path} as the home folder: database addresses give ? and % a "
                "meaning. Set --home to a path without them."
            )
        if home.path.drive.startswith("\\\\"):  # a mapped drive too, once it is resolved
            raise InputError(
                f"Cannot use {home.path} as the home folder: MLflow cannot work on a network "
                "drive. Set --home or CENSREG_HOME to a folder on this computer."
            )
        cls.opened.add(home.path)
        try:
            home.path.mkdir(parents=True, exist_ok=True)
        except (FileExistsError, NotADirectoryError, PermissionError, FileNotFoundError) as error:
            raise InputError(
                f"Cannot use {home.path} as the home folder: {error.strerror}. Set --home."
            ) from None
        marker = home.path / "home.json"
        if not marker.exists():
            write_json(marker, {"format_version": FORMAT_VERSION})
        version = read_json(marker).get("format_version")
        if not isinstance(version, int):
            raise InputError(
                f"{marker} is damaged. Restore it from a copy. If this censreg made the home, "
                "delete that one file and it will be written again."
            )
        if version > FORMAT_VERSION:
            raise InputError(
                f"The home {home.path} has format version {version}, and this censreg reads up to "
                f"{FORMAT_VERSION}. Upgrade censreg."
            )
        return home

    @property
    def mlflow_database(self) -> Path:
        return self.path / "mlflow.db"

    @property
    def artifacts(self) -> Path:
        return self.path / "artifacts"

    @property
    def prefect(self) -> Path:
        return self.path / "prefect"

    @property
    def services_file(self) -> Path:
        return self.path / "services.json"

    def log(self, service: str) -> Path:
        return self._folder("logs") / f"{service}.log"

    def of(self, project: str) -> Path:
        return self._folder("projects", project)

    def lock(self, name: str, waiting_for: str = "") -> AbstractContextManager[object]:
        """The system releases it when its holder dies, so none is ever stale."""
        try:
            return self._lock(name).acquire(timeout=0.5 if waiting_for else -1)
        except Timeout:
            print(f"Waiting for {waiting_for} to finish.", file=sys.stderr)
            return self._lock(name).acquire()

    def only_one(self, name: str, otherwise: str) -> AbstractContextManager[object]:
        try:
            return self._lock(name).acquire(timeout=2)
        except Timeout:
            raise CensregError(otherwise) from None

    def is_locked(self, name: str) -> bool:
        try:
            with self._lock(name).acquire(timeout=0):
                return False
        except Timeout:
            return True

    def _lock(self, name: str) -> FileLock:
        return FileLock(self._folder("locks") / f"{name}.lock")

    def _folder(self, *parts: str) -> Path:
        folder = self.path.joinpath(*parts)
        folder.mkdir(parents=True, exist_ok=True)
        return folder


def read_json(path: Path) -> dict[str, Any]:
    """Empty if the file is absent or damaged."""
    try:
        content = json.loads(path.read_bytes())
    except (FileNotFoundError, ValueError):
        return {}
    return content if isinstance(content, dict) else {}


def write_json(path: Path, content: dict[str, Any]) -> None:
    with replacing(path) as draft:
        draft.write_text(json.dumps(content, indent=1) + "\n")
