"""The champion, or the home's copy of it while MLflow cannot give one."""

from contextlib import suppress

from censreg.errors import CensregError, InputError, heard_warnings, warn
from censreg.model import storage
from censreg.model.fitted import Fitted
from censreg.model.options import Options

from ..home.folder import Home
from ..home.workspace import Workspace
from . import artifacts, copies, deadline, decisions, registry, standing
from .registry import Version
from .served import Served
from .store import FAULTS, Store, check_database, outside_uri, require_the_shared_one


class NoChampion(InputError):
    def __init__(self, name: str) -> None:
        super().__init__(
            f"The project {name!r} has no champion in this home. Run `censreg train`. If its "
            "model was turned down, `censreg history` says why and `censreg promote` overrules."
        )


def from_registry(store: Store, current: Served | None = None) -> Served | None:
    """`current` comes back as it is while it is still the champion."""
    store = store.impatient()
    version = registry.champion(store)
    if version is None:
        return None
    if current is not None and (current.version, current.run_id) == version.key:
        return current
    if (copied := copied_version(store.home, store.name)) and copied.key != version.key:
        with heard_warnings():  # they are for `status`
            history = decisions.history(store)  # which records an alias that was moved by hand
        standing.try_to_update(store, history)
    return _loaded_and_copied(store, version)


def from_copy(home: Home, name: str) -> Served | None:
    if version := copied_version(home, name):
        path = copies.path_of(home, name, version.run_id, artifacts.MODEL)
        return _served(version, *storage.read(path))
    if (note := copies.note_path(home, name)).exists():
        raise InputError(f"{note} is damaged. It is written again once MLflow gives a champion.")
    return None


def chosen(workspace: Workspace, number: int | None) -> Served:
    if number is None:
        return champion(workspace)
    store = Store(workspace).impatient()
    return of_version(store, registry.usable_version(store, number))


def of_version(store: Store, version: Version) -> Served:
    return _served(version, *registry.load_model(store, version))


def champion(workspace: Workspace) -> Served:
    home, name = workspace.home, workspace.name
    require_the_shared_one(workspace)  # or a former champion of this home would stand in
    try:
        if not outside_uri(home) and home.mlflow_database.exists() and copied_version(home, name):
            check_database(home.mlflow_database, deadline.SECONDS)  # a hung writer locks it
        store = Store(workspace).impatient()
        if served := from_registry(store):
            return served
        if version := copied_version(home, name):
            served = _loaded_and_copied(store, version)
            warn(
                f"MLflow has no champion of {name!r} any more, so the home's copy of version "
                f"{served.version} served. `censreg status` says more."
            )
    except Exception as error:
        return _in_place_of_mlflow(home, name, error)
    if (served := served or from_copy(home, name)) is None:  # which names a damaged note
        raise NoChampion(name)
    return served


def copied_version(home: Home, name: str) -> Version | None:
    if not (note := copies.note(home, name)):
        return None
    return Version(note["version"], note["run"], note.get("created", 0.0), note.get("tags", {}))


def keep_copy(store: Store, version: Version, contents: dict[str, bytes]) -> None:
    note = {"version": version.number, "run": version.run_id, "created": version.created}
    copies.keep(store.home, store.name, note | {"tags": version.tags}, contents)


def _loaded_and_copied(store: Store, version: Version) -> Served:
    model = artifacts.load(store, version.run_id, artifacts.MODEL)
    if model.fault:
        warn(f"{model.fault} The home's copy of version {version.number} served.")
    contents = {artifacts.MODEL: model.content}
    with suppress(*FAULTS):  # only the gate needs these
        for artifact in (artifacts.TWIN, artifacts.ROWS, artifacts.SETTINGS):
            if not copies.path_of(store.home, store.name, version.run_id, artifact).exists():
                with suppress(InputError):
                    contents[artifact] = artifacts.load(store, version.run_id, artifact).content
    keep_copy(store, version, contents)
    return _served(version, *model.value)


def _served(version: Version, model: Fitted, options: Options) -> Served:
    return Served(*version.key, model, options, version.journal_mark, version.created)


def _in_place_of_mlflow(home: Home, name: str, error: Exception) -> Served:
    cause = str(error) if isinstance(error, CensregError) else str(error).partition("\n")[0][:300]
    kind = InputError if isinstance(error, InputError) else CensregError
    try:
        served = from_copy(home, name)
    except InputError as damage:
        raise kind(f"Cannot get the champion from MLflow: {cause} Nor here: {damage}") from error
    if served is None:
        raise kind(f"Cannot get the champion from MLflow: {cause}") from error
    warn(
        f"MLflow failed ({cause.rstrip('.')}), so the home's copy of version {served.version} "
        "served."
    )
    return served
