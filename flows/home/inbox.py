"""A project's inbox: a folder in which files wait to be scored."""

import time
from dataclasses import dataclass
from itertools import count
from pathlib import Path

from censreg.errors import InputError
from censreg.project.file import Project

from .folder import Home

# A file is taken to be whole once it has not changed for this long.
_SETTLING_SECONDS = 2.0
_UNFINISHED = (".tmp", ".part", ".partial", ".crdownload", ".filepart")
_REASON = ".why.txt"


@dataclass(frozen=True)
class Inbox:
    path: Path

    @classmethod
    def of(cls, home: Home, project: Project) -> "Inbox":
        chosen = project.settings.inbox.path
        path = project.path.parent / chosen if chosen else home.of(project.name) / "inbox"
        path, data = path.resolve(), project.data_path.resolve()
        if path in (project.path.resolve().parent, data if data.is_dir() else data.parent):
            raise InputError(
                f"{project.path}: inbox.path holds the project file or its data, and scored files "
                "are moved away. Give the inbox a folder of its own."
            )
        try:
            path.mkdir(parents=True, exist_ok=True)
        except (FileExistsError, NotADirectoryError, PermissionError) as error:
            raise InputError(
                f"Cannot use {path} as the inbox: {error.strerror}. Set inbox.path."
            ) from None
        return cls(path)

    def waiting(self) -> list[Path]:
        return [path for path, age in self._ages().items() if age >= _SETTLING_SECONDS]

    def seconds_until_settled(self) -> float:
        return max([0.0, *(_SETTLING_SECONDS - age for age in self._ages().values())])

    def state_of(self, path: Path) -> tuple[int, int] | None:
        try:
            status = path.stat()
        except FileNotFoundError:
            return None
        return status.st_size, status.st_mtime_ns

    def output_for(self, path: Path) -> Path:
        """It is named after the input's place in done/, so a rerun after a crash overwrites it."""
        name = self._free_name("done", path).name
        (self.path / "scored").mkdir(exist_ok=True)
        return self.path / "scored" / (name if name.lower().endswith(".csv") else f"{name}.csv")

    def finish(self, path: Path) -> None:
        path.replace(self._free_name("done", path))

    def set_aside(self, path: Path, reason: str) -> None:
        target = self._free_name("set-aside", path)
        note = target.with_name(target.name + _REASON)
        note.write_text(reason + "\n", "utf-8", "backslashreplace")
        path.replace(target)

    def files_set_aside(self) -> list[Path]:
        files = (self.path / "set-aside").glob("*")
        return sorted(path for path in files if not path.name.endswith(_REASON))

    def _ages(self) -> dict[Path, float]:
        ages = {}
        for path in sorted(self.path.iterdir()):
            hidden = path.name.startswith((".", "~")) or path.suffix.lower() in _UNFINISHED
            if not hidden and path.is_file() and (state := self.state_of(path)):
                ages[path] = abs(time.time() - state[1] / 1e9)
        return ages

    def _free_name(self, folder: str, path: Path) -> Path:
        (self.path / folder).mkdir(exist_ok=True)
        names = (path.name if n == 1 else f"{n}-{path.name}" for n in count(1))
        return next(p for name in names if not (p := self.path / folder / name).exists())
