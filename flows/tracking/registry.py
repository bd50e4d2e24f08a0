"""A project's registered versions, their files, and the alias of the one in service."""

import json
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from mlflow.exceptions import MlflowException

from censreg.errors import InputError, listing
from censreg.evaluation.trial import Contender, RowKeys
from censreg.model import storage
from censreg.model.fitted import Fitted
from censreg.model.options import Options
from censreg.standard_errors import Mean

from .store import Store, all_pages

ALIAS = "champion"
MODEL_FILE = "model/data/model.npz"
TWIN_FILE = "twin/twin.npz"
ROWS_FILE = "twin/rows.npz"
SETTINGS_FILE = "settings.json"
HEAVY_ARTIFACTS = ("model", "twin", "posterior.nc")


class Version(NamedTuple):
    number: int
    run_id: str
    created: float
    tags: dict[str, str]

    @classmethod
    def of(cls, entry: Any) -> "Version":
        return cls(int(entry.version), entry.run_id, entry.creation_timestamp / 1000, entry.tags)

    @property
    def held_out(self) -> Mean:
        return Mean(*(float(self.tags.get(key, "nan")) for key in ("log_score", "log_score_se")))

    @property
    def journal_mark(self) -> int:
        """The number of the journal's last row when this version was fitted."""
        return int(self.tags.get("journal_mark", 0))

    @property
    def pruned(self) -> bool:
        return "pruned" in self.tags


def aliases(store: Store) -> dict[str, str] | None:
    """None until a version has been registered."""
    try:
        return store.client.get_registered_model(store.name).aliases
    except MlflowException as error:
        if error.error_code != "RESOURCE_DOES_NOT_EXIST":
            raise
        return None


def register(store: Store, run_id: str, tags: dict[str, Any]) -> Version:
    if aliases(store) is None:
        store.client.create_registered_model(store.name)
    source = f"{store.client.get_run(run_id).info.artifact_uri}/model"
    texts = {key: str(value) for key, value in tags.items()}
    return Version.of(store.client.create_model_version(store.name, source, run_id, texts))


def champion(store: Store) -> Version | None:
    number = (aliases(store) or {}).get(ALIAS)
    return Version.of(store.client.get_model_version(store.name, number)) if number else None


def set_champion(store: Store, number: int) -> None:
    store.client.set_registered_model_alias(store.name, ALIAS, str(number))


def versions(store: Store) -> list[Version]:
    """The latest first. A project's name holds no quote: see its check in the project file."""
    found = all_pages(store.client.search_model_versions, f"name = '{store.name}'")
    return sorted(map(Version.of, found), key=lambda version: -version.number)


def usable_version(store: Store, number: int) -> Version:
    known = versions(store)
    for version in known:
        if version.number == number and not version.pruned:
            return version
    state = "was pruned" if number in [version.number for version in known] else "does not exist"
    usable = listing(version.number for version in known if not version.pruned)
    cure = f"The usable versions are {usable}." if usable else "Run `censreg train` first."
    raise InputError(f"Version {number} of {store.name!r} {state}. {cure}")


@contextmanager
def downloaded(store: Store, version: Version, artifact: str) -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as folder:
        yield Path(store.client.download_artifacts(version.run_id, artifact, folder))


def load_model(
    store: Store, version: Version, artifact: str = MODEL_FILE
) -> tuple[Fitted, Options]:
    with downloaded(store, version, artifact) as path:
        return storage.read(path)


def load_rows(store: Store, version: Version) -> RowKeys:
    with downloaded(store, version, ROWS_FILE) as path, np.load(path, allow_pickle=False) as keys:
        return RowKeys(*(keys[name] for name in RowKeys._fields))


def load_contender(store: Store, version: Version) -> Contender:
    model, options = load_model(store, version)
    twin = load_model(store, version, TWIN_FILE)[0]
    return Contender(model, twin, options, load_rows(store, version))


def load_settings(store: Store, version: Version) -> dict[str, Any]:
    with downloaded(store, version, SETTINGS_FILE) as path:
        return json.loads(path.read_bytes())
