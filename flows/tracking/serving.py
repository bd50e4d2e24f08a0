"""The champion, with a copy in the home that serves while MLflow cannot be reached."""

import shutil
from contextlib import suppress
from typing import NamedTuple

from censreg.atomic import replacing
from censreg.errors import CensregError, InputError, warn
from censreg.model import storage
from censreg.model.fitted import Fitted
from censreg.model.options import Options

from ..home.folder import Home, read_json, write_json
from . import registry
from .store import Store


class Served(NamedTuple):
    version: int
    run_id: str
    model: Fitted
    options: Options


class NoChampion(InputError):
    def __init__(self, name: str) -> None:
        super().__init__(
            f"The project {name!r} has no champion in this home. Run `censreg train`. If its "
            "model was turned down, `censreg history` says why and `censreg promote` overrules."
        )


def from_registry(store: Store, current: Served | None = None) -> Served | None:
    """`current` comes back as it is while it is still the champion."""
    version = registry.champion(store)
    if version is None:
        return None
    if current is not None and (current.version, current.run_id) == version[:2]:
        return current
    with registry.downloaded(store, version, registry.MODEL_FILE) as path:
        served = Served(version.number, version.run_id, *storage.read(path))
        # A full disk must not stop the scoring.
        with suppress(OSError, InputError), store.home.lock(f"{store.name}.copy"):
            folder = store.home.of(store.name)
            if not (copy := folder / f"champion-{version.run_id}.npz").exists():
                with replacing(copy) as draft:
                    shutil.copyfile(path, draft)
            write_json(folder / "champion.json", {"version": version.number, "run": version.run_id})
            for stale in set(folder.glob("champion-*.npz")) - {copy}:
                stale.unlink()
    return served


def from_copy(home: Home, name: str) -> Served | None:
    note = read_json(home.of(name) / "champion.json")
    if not note:
        return None
    model = storage.read(home.of(name) / f"champion-{note['run']}.npz")
    return Served(note["version"], note["run"], *model)


def champion(home: Home, name: str) -> Served:
    try:
        served = from_registry(Store(home, name))
    except InputError:
        raise
    except Exception as error:
        cause = str(error).partition("\n")[0][:300]
        if (served := from_copy(home, name)) is None:
            raise CensregError(f"Cannot get the champion from MLflow: {cause}") from error
        warn(f"MLflow failed ({cause}), so the home's copy of version {served.version} served.")
    if served is None:
        raise NoChampion(name)
    return served
