"""A version in service, and the way to the champion that spares the seconds of importing MLflow."""

import os
import sqlite3
from contextlib import closing, suppress
from typing import NamedTuple

from censreg.errors import InputError
from censreg.model import storage
from censreg.model.fitted import Fitted
from censreg.model.options import Options
from censreg.project.file import Project

from ..home.folder import Home
from . import copies

ALIAS = "champion"
MODEL = "model/data/model.npz"
_CHAMPION = """
    SELECT version, run_id FROM registered_model_aliases JOIN model_versions USING (name, version)
    WHERE name = ? AND alias = ?
"""


class Served(NamedTuple):
    version: int
    run_id: str
    model: Fitted
    options: Options
    journal_mark: int = 0
    created: float = 0.0

    def under(self, project: Project) -> "Served":
        model = self.model.with_checks(project.settings.checks)
        return self if model is self.model else self._replace(model=model)


def unchanged_champion(home: Home, name: str) -> Served | None:
    """The home's copy, if the home's own MLflow has that very champion. Any doubt gives None."""
    note = copies.note(home, name)
    if not note or os.environ.get("MLFLOW_TRACKING_URI") or os.environ.get("MLFLOW_REGISTRY_URI"):
        return None
    key, address = (note["version"], note["run"]), f"{home.mlflow_database.as_uri()}?mode=ro"
    with suppress(sqlite3.Error, OSError, InputError):
        with closing(sqlite3.connect(address, timeout=0.5, uri=True)) as database:
            if database.execute(_CHAMPION, (name, ALIAS)).fetchall() != [key]:
                return None
        content = (path := copies.path_of(home, name, note["run"], MODEL)).read_bytes()
        if content == (home.artifacts / name / note["run"] / "artifacts" / MODEL).read_bytes():
            mark = int(note.get("tags", {}).get("journal_mark", 0))
            return Served(*key, *storage.read(path, content), mark, note.get("created", 0.0))
    return None
