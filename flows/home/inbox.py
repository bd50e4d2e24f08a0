"""A project's inbox: a folder in which files wait to be scored."""

import hashlib
import os
import shutil
import time
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path

from censreg.atomic import replacing
from censreg.errors import InputError
from censreg.project.file import Project
from censreg.tables.formats.endings import ends_mid_line

from .folder import Home
from .workspace import Workspace

# A file is taken to be whole once it has not changed for this long.
_SETTLING_SECONDS = 2.0
DOUBTED_SECONDS = 60  # if its last line has no end
_WATCHED_SECONDS = 86_400  # after it was scored, since its writer may still have it open
_UNFINISHED = (".tmp", ".part", ".partial", ".crdownload", ".filepart")
_EXPLORERS_OWN = ("desktop.ini", "thumbs.db")
_REASON = ".why.txt"
_LONGEST_NAME = 230  # bytes, which leaves room for a number and an ending

State = tuple[int, int]


@dataclass(frozen=True)
class Inbox:
    path: Path
    _workspace: Workspace = field(compare=False)

    @classmethod
    def of(cls, home: Home, project: Project) -> "Inbox":
        chosen = project.settings.inbox.path
        path = project.path.parent / chosen if chosen else home.of(project.name) / "inbox"
        path, data = path.resolve(), [each.resolve() for each in project.data_paths]
        if path in (project.path.resolve().parent, *(d if d.is_dir() else d.parent for d in data)):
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
        return cls(path, Workspace.of(home, project))

    def waiting(self) -> dict[Path, State]:
        """The files that are ready to be scored."""
        return {path: state for path, state in self._files().items() if not _wait(path, state)}

    def delayed(self) -> list[Path]:
        """Those that have settled, but may have been cut off."""
        files = self._files().items()
        return [
            path for path, state in files if _age(state) >= _SETTLING_SECONDS and _wait(path, state)
        ]

    def seconds_until_settled(self) -> float:
        return max([0.0, *(_SETTLING_SECONDS - _age(state) for state in self._files().values())])

    def output_for(self, path: Path) -> Path:
        """It is named after the input's place in done/, so a rerun after a crash overwrites it."""
        name = self._free_place("done", path)[1].name
        (self.path / "scored").mkdir(exist_ok=True)
        return self.path / "scored" / (name if name.lower().endswith(".csv") else f"{name}.csv")

    def finish(self, path: Path, scored: State) -> bool:
        """done/ gets a copy, to which no writer can add. False if the file has changed."""
        number, copy = self._free_place("done", path)
        watched = self.path / ".watched" / "_".join(map(str, [*scored, number]))
        watched.mkdir(parents=True, exist_ok=True)
        with replacing(copy) as draft:
            shutil.copy2(path, draft)
        try:
            if is_same := state_of(path) == scored:
                path.replace(watched / path.name)
        finally:
            if not (watched / path.name).exists():
                copy.unlink()
        return is_same

    def take_back_changed(self) -> None:
        """A file that was written to after it was scored goes back into the inbox."""
        for folder in (self.path / ".watched").glob("*_*_*"):
            with suppress(OSError, ValueError):  # another process is at it, or it is not ours
                *scored, number = map(int, folder.name.split("_"))
                is_old = time.time() - folder.stat().st_mtime > _WATCHED_SECONDS
                for path in folder.iterdir():
                    self._review(path, tuple(scored), number, is_old)
                if is_old:
                    folder.rmdir()

    def _review(self, path: Path, scored: tuple[int, ...], number: int, is_old: bool) -> None:
        copy = self.path / "done" / _name(path, number)
        is_its_copy = state_of(copy) == scored
        if state_of(path) == scored:
            if is_old:
                path.replace(copy) if is_its_copy else path.unlink()
        elif not (self.path / path.name).exists():
            path.replace(self.path / path.name)
            if is_its_copy:
                copy.unlink()

    def set_aside(self, path: Path, reason: str) -> None:
        target = self._free_place("set-aside", path)[1]
        _write_note(target.with_name(target.name + _REASON), reason)
        path.replace(target)

    def note_bad_rows(self, path: Path, reason: str) -> None:
        _write_note(self._free_place("set-aside", Path(f"{path.name}.bad-rows.txt"))[1], reason)

    def files_set_aside(self) -> list[Path]:
        names = {path.name for path in (self.path / "set-aside").glob("*")}
        kept = (name for name in names if name + _REASON in names or not name.endswith(_REASON))
        return sorted(self.path / "set-aside" / name for name in kept)

    def note_stuck(self, causes: dict[str, str]) -> None:
        if causes != self._workspace.note("stuck"):
            self._workspace.write_note("stuck", causes)

    def stuck(self) -> dict[str, str]:
        """The files that the last run could not move, with the causes."""
        return {
            n: why for n, why in self._workspace.note("stuck").items() if (self.path / n).exists()
        }

    def _files(self) -> dict[Path, State]:
        files = {}
        for path in sorted(self.path.iterdir()):
            hidden = path.name.startswith((".", "~")) or path.suffix.lower() in _UNFINISHED
            hidden |= path.name.lower() in _EXPLORERS_OWN
            if not hidden and path.is_file() and (state := state_of(path)):
                files[path] = state
        return files

    def _free_place(self, folder: str, path: Path) -> tuple[int, Path]:
        (self.path / folder).mkdir(exist_ok=True)
        places = ((number, self.path / folder / _name(path, number)) for number in count(1))
        return next(pair for pair in places if not pair[1].exists())


def state_of(path: Path) -> State | None:
    try:
        status = path.stat()
    except FileNotFoundError:
        return None
    return status.st_size, status.st_mtime_ns


def _age(state: State) -> float:
    return abs(time.time() - state[1] / 1e9)


def _wait(path: Path, state: State) -> bool:
    with suppress(OSError):  # scoring will say what is wrong with it
        age = _age(state)
        return age < _SETTLING_SECONDS or (age < DOUBTED_SECONDS and ends_mid_line(path))
    return False


def _name(path: Path, number: int) -> str:
    name = os.fsencode(path.name)
    if len(name) > _LONGEST_NAME:
        start, end = (part.decode(errors="ignore") for part in (name[:150], name[-30:]))
        name = f"{start}~{hashlib.sha256(name).hexdigest()[:8]}~{end}".encode()
    return os.fsdecode(name if number == 1 else b"%d-%s" % (number, name))


def _write_note(path: Path, text: str) -> None:
    path.write_text(text + "\n", "utf-8", "backslashreplace")
