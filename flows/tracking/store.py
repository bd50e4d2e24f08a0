"""The connection to MLflow: the home's SQLite file, unless MLFLOW_TRACKING_URI names another."""

import copy
import os
import sqlite3
import subprocess
import sys
from collections.abc import Callable
from contextlib import closing, nullcontext, suppress
from functools import cache, cached_property, partial
from pathlib import Path
from typing import Any, TypeVar

import mlflow
import sqlalchemy
from mlflow import MlflowClient
from mlflow.entities import ViewType
from mlflow.exceptions import MlflowException
from mlflow.store.artifact.artifact_repository_registry import get_artifact_repository

from censreg.errors import CensregError, InputError, warn

from ..home.faults import JournalError
from ..home.folder import Home, read_json, write_json
from ..home.workspace import Workspace
from ..runtime.environment import take_login_from_address
from .deadline import ImpatientClient, answered

T = TypeVar("T")

FAULTS = (OSError, MlflowException)  # what a call to MLflow may raise
_SERVERS = ("http", "databricks")
_DATABASE_SERVERS = ("postgresql", "mysql", "mssql")
# MLflow stores absolute paths in these columns.
_PATH_COLUMNS = {
    "experiments": ["artifact_location"],
    "runs": ["artifact_uri"],
    "logged_models": ["artifact_location"],
    "model_versions": ["source", "storage_location"],
}


class OtherRegistry(InputError):
    """This home's champion is not the project's."""


def outside_uri(home: Home) -> str | None:
    """None too if it names the home's own database, whose paths may need to follow a move."""
    take_login_from_address()  # a program may have set it since the import
    uri = os.environ.get("MLFLOW_TRACKING_URI", "")
    is_own = Path(uri.removeprefix("sqlite:///")).resolve() == home.mlflow_database.resolve()
    return None if is_own or not uri else uri


def is_shared(home: Home) -> bool:
    """Whether other machines can reach the runs and their files."""
    return (outside_uri(home) or "").startswith(_SERVERS)


def note_if_shared(workspace: Workspace) -> None:
    """So that a machine that has not been told of the server cannot crown a champion of its own."""
    if workspace.shared and is_shared(workspace.home):
        workspace.write_note("mlflow", {"is_shared": True})


def require_the_shared_one(workspace: Workspace) -> None:
    if workspace.shared and not os.environ.get("MLFLOW_TRACKING_URI"):
        with suppress(JournalError):  # whatever needs the journal reports that
            if workspace.note("mlflow"):
                raise OtherRegistry(
                    f"The other machines of {workspace.name!r} share an MLflow server. Set "
                    "MLFLOW_TRACKING_URI to it here too."
                )


def _local_uri(database: Path) -> str:
    return f"sqlite:///{database.as_posix()}"


class Store:
    """One project's part of MLflow."""

    def __init__(self, workspace: Workspace) -> None:
        self.workspace, self.home, self.name = workspace, workspace.home, workspace.name
        require_the_shared_one(workspace)
        uri = outside_uri(self.home) or prepared_uri(self.home)
        self._uris = uri, os.environ.get("MLFLOW_REGISTRY_URI") or uri
        self._is_served, self._is_impatient = uri.startswith(_SERVERS), False

    @cached_property
    def client(self) -> Any:
        # The first client of an outside database creates its tables.
        with nullcontext() if self._is_served else self.home.lock("mlflow"):
            return MlflowClient(*self._uris)

    def impatient(self) -> "Store":
        """The same store, but it raises `Unanswered` within seconds if a server hangs."""
        if self._is_impatient or all(uri.startswith("sqlite") for uri in self._uris):
            return self
        if "client" not in vars(self):  # making one takes a lock, which must not hang with it
            for uri in {uri for uri in self._uris if uri.startswith(_DATABASE_SERVERS)}:
                engine = sqlalchemy.create_engine(uri, poolclass=sqlalchemy.NullPool)
                answered(engine.connect).close()
        other, ping = copy.copy(self), partial(self.client.get_experiment_by_name, self.name)
        other.client, other._is_impatient = ImpatientClient(self.client, ping), True
        return other

    def wait_for(self, call: Callable[[], T], ping: Callable[[], object] | None = None) -> T:
        """For a call that does not go through the client."""
        return answered(call, ping) if self._is_impatient else call()

    def find_experiment(self, suffix: str = "") -> str | None:
        found = self.client.get_experiment_by_name(self.name + suffix)
        if found and found.lifecycle_stage != "active":
            self.client.restore_experiment(found.experiment_id)
            warn(f"The experiment {found.name!r} was deleted in MLflow, and has been restored.")
        return found and found.experiment_id

    def experiment(self, suffix: str = "") -> str:
        if found := self.find_experiment(suffix):
            return found
        with self.workspace.lock("experiment"):
            if found := self.find_experiment(suffix):  # another process has just made it
                return found
            location = None if self._is_served else (self.home.artifacts / self.name).as_uri()
            # Without this tag the UI opens on its view for language models.
            tags = {"mlflow.experimentKind": "custom_model_development"}
            return self.client.create_experiment(self.name + suffix, location, tags)

    def runs(self, condition: str = "", suffix: str = "", deleted_too: bool = False) -> list[Any]:
        """The latest first."""
        if not (experiment := self.find_experiment(suffix)):
            return []
        view = ViewType.ALL if deleted_too else ViewType.ACTIVE_ONLY
        return all_pages(self.client.search_runs, [experiment], condition, view)

    def find_run(self, run_id: str) -> Any:
        """A deleted run is found until `mlflow gc` removes it."""
        return if_exists(self.client.get_run, run_id) if run_id else None

    def files(self, run_id: str) -> Any:
        """The run's artifact repository, or None if the run is gone."""
        run = self.find_run(run_id)
        return run and get_artifact_repository(run.info.artifact_uri, tracking_uri=self._uris[0])


def if_exists(get: Callable[..., Any], *arguments: Any) -> Any:
    try:
        return get(*arguments)
    except MlflowException as error:
        if error.error_code != "RESOURCE_DOES_NOT_EXIST":
            raise
        return None


def all_pages(search: Callable[..., Any], *arguments: Any) -> list[Any]:
    pages = [search(*arguments, max_results=500)]
    while pages[-1].token:
        pages.append(search(*arguments, max_results=500, page_token=pages[-1].token))
    return [entry for page in pages for entry in page]


@cache
def prepared_uri(home: Home) -> str:
    """Create the home's database if there is none, and follow a move or an upgrade of MLflow."""
    note = home.path / "location.json"
    now = {"artifacts": home.artifacts.as_uri(), "mlflow": mlflow.__version__}
    with home.lock("mlflow"):
        if not home.mlflow_database.exists():
            _create(home)
            write_json(note, now)
        check_database(home.mlflow_database)
        if (last := read_json(note)) != now:
            if last.get("mlflow") != mlflow.__version__:
                _migrate(home)
            _relocate(home)
            write_json(note, now)
    return _local_uri(home.mlflow_database)


def check_database(path: Path, seconds: float = 60) -> None:
    """MLflow would retry a damaged database for minutes, and fill an emptied one afresh."""
    try:
        with closing(sqlite3.connect(path, timeout=seconds)) as database:
            database.execute("SELECT count(*) FROM experiments")
    except sqlite3.DatabaseError as error:
        raise CensregError(
            f"Cannot read MLflow's database {path}: {error}. If it is damaged, restore it from a "
            "copy, or move it away and train again."
        ) from None


def _new_draft(home: Home) -> Path:
    """Migrations run under another name, since one that is killed midway cannot be resumed."""
    for stale in home.path.glob(".new-mlflow.db*"):
        stale.unlink()
    return home.path / ".new-mlflow.db"


def _create(home: Home) -> None:
    from mlflow.store.tracking.sqlalchemy_store import SqlAlchemyStore

    draft = _new_draft(home)
    SqlAlchemyStore(_local_uri(draft), home.artifacts.as_uri()).engine.dispose()
    draft.replace(home.mlflow_database)


def _migrate(home: Home) -> None:
    """MLflow refuses a database of an older schema until it has been upgraded."""
    draft = _new_draft(home)
    with closing(sqlite3.connect(draft)) as copy:
        with closing(sqlite3.connect(home.mlflow_database, timeout=60)) as database:
            database.backup(copy)
        before = copy.execute("SELECT * FROM alembic_version").fetchall()
        words = [sys.executable, "-P", "-m", "mlflow", "db", "upgrade", _local_uri(draft)]
        ended = subprocess.run(words, capture_output=True, text=True)
        changed = copy.execute("SELECT * FROM alembic_version").fetchall() != before
    if changed and not ended.returncode:
        draft.replace(home.mlflow_database)
    draft.unlink(missing_ok=True)
    if ended.returncode:
        cause = ended.stderr.strip().rpartition("\n")[2]
        raise CensregError(
            f"MLflow {mlflow.__version__} cannot upgrade {home.mlflow_database}, which is left as "
            f"it was ({cause}). If a newer MLflow wrote it, install that one."
        )


def _relocate(home: Home) -> None:
    new = home.artifacts.as_uri()
    with closing(sqlite3.connect(home.mlflow_database, timeout=60)) as database, database:
        places = database.execute("SELECT artifact_location FROM experiments").fetchall()
        roots = {(place or "").rpartition("/")[0] for (place,) in places}
        for old in (root for root in roots if root.endswith("/artifacts") and root != new):
            for table, columns in _PATH_COLUMNS.items():
                for column in columns:
                    database.execute(
                        f"UPDATE {table} SET {column} = :new || substr({column}, length(:old) + 1) "
                        f"WHERE substr({column}, 1, length(:old)) = :old",
                        {"old": old + "/", "new": new + "/"},
                    )
