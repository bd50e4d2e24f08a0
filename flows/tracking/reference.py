"""The gate's reference. Each version holds a copy of its own, so retention cannot take it."""

from pathlib import Path
from typing import NamedTuple

from censreg.errors import warn
from censreg.evaluation.contenders import Reference

from . import artifacts
from .artifacts import REFERENCE_ROWS, REFERENCE_TWIN, ROWS, TWIN, Unreadable
from .registry import Version
from .store import Store

TAG = "reference"


class Kept(NamedTuple):
    reference: Reference
    contents: tuple[bytes, bytes]
    is_earlier: bool  # than the champion

    def write(self, folder: Path) -> None:
        for name, content in zip((REFERENCE_TWIN, REFERENCE_ROWS), self.contents, strict=True):
            (folder / name).write_bytes(content)


def of_champion(store: Store, champion: Version) -> Kept | None:
    """A champion that holds none is its own."""
    if TAG in champion.tags:
        try:
            return _load(store, champion, int(champion.tags[TAG]), REFERENCE_TWIN, REFERENCE_ROWS)
        except Unreadable as error:
            warn(f"{error.fault} Version {champion.number} is the reference from here on.")
    try:
        return _load(store, champion, champion.number, TWIN, ROWS)
    except Unreadable:  # the checkup has said so
        return None


def _load(store: Store, holder: Version, number: int, *names: str) -> Kept:
    twin, rows = (artifacts.load(store, holder.run_id, name) for name in names)
    reference = Reference(number, twin.value[0], rows.value)
    return Kept(reference, (twin.content, rows.content), TWIN not in names)
