"""How far a journal had come, noted outside it so that its loss cannot pass for a new start."""

from contextlib import suppress
from pathlib import Path
from typing import NamedTuple


class Reached(NamedTuple):
    identity: str
    last_number: int


def read(path: Path) -> Reached | None:
    try:
        identity, number = path.read_text().split()
        return Reached(identity, int(number))
    except (FileNotFoundError, ValueError):
        return None


def write(path: Path, reached: Reached) -> None:
    """In place and at a fixed length, which is quick and works on a full disk. It may lag."""
    with suppress(OSError):
        path.parent.mkdir(exist_ok=True)
        path.touch()
        with path.open("r+") as file:
            file.write(f"{reached.identity} {reached.last_number:20}\n")
            file.truncate()
