"""The home's copy of the champion's files, and the note that says which version they are."""

import re
from contextlib import suppress
from pathlib import Path
from typing import Any

from censreg.atomic import replacing
from censreg.errors import InputError, warn

from ..home.folder import Home, read_json, write_json


def path_of(home: Home, name: str, run_id: str, artifact: str) -> Path:
    kind = Path(artifact).stem
    return home.of(name) / f"champion-{run_id}.{'npz' if kind == 'model' else kind}"


def note_path(home: Home, name: str) -> Path:
    return home.of(name) / "champion.json"


def note(home: Home, name: str) -> dict[str, Any]:
    """Empty if it is absent or damaged."""
    found = read_json(note_path(home, name))
    names_a_run = re.fullmatch(r"\w+", str(found.get("run", "")))
    return found if names_a_run and isinstance(found.get("version"), int) else {}


def keep(home: Home, name: str, new_note: dict[str, Any], contents: dict[str, bytes]) -> None:
    """Write what differs, and drop the files of other runs. A full disk is no error."""
    run_id = new_note["run"]
    with suppress(OSError, InputError), home.lock(f"{name}.copy"):
        for artifact, content in contents.items():
            copy = path_of(home, name, run_id, artifact)
            if not (existed := copy.exists()) or copy.read_bytes() != content:
                with replacing(copy) as draft:
                    draft.write_bytes(content)
                if existed:
                    warn(f"{copy} was damaged, and has been written again from MLflow.")
        if note(home, name) != new_note:
            write_json(note_path(home, name), new_note)
        for path in home.of(name).glob("champion-*"):
            if path.stem != f"champion-{run_id}":
                path.unlink()
