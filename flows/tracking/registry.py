"""A project's registered versions, their files, and the alias of the one in service."""

import re
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

from censreg.errors import InputError, listing, warn
from censreg.evaluation.contenders import Contender
from censreg.model.fitted import Fitted
from censreg.model.options import Options
from censreg.standard_errors import Mean

from . import artifacts
from .served import ALIAS as ALIAS
from .store import Store, all_pages, if_exists

_RUN_ID = re.compile(r"[0-9a-f]{32}")


class Version(NamedTuple):
    number: int
    run_id: str
    created: float
    tags: dict[str, str]

    @classmethod
    def of(cls, entry: Any) -> "Version":
        created = entry.creation_timestamp / 1000
        return cls(int(entry.version), entry.run_id or "", created, entry.tags)

    @property
    def key(self) -> tuple[int, str]:
        """Numbers alone start again at 1 once the registered model is deleted or renamed."""
        return self.number, self.run_id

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


def registered_model(store: Store) -> Any:
    """None until a version has been registered."""
    return if_exists(store.client.get_registered_model, store.name)


def aliases(store: Store) -> dict[str, str]:
    model = registered_model(store)
    return model.aliases if model else {}


def register(store: Store, run_id: str, tags: dict[str, Any]) -> Version:
    """A run is registered once, however often this is tried."""
    if registered_model(store) is None:
        store.client.create_registered_model(store.name)
    for version in versions(store):
        if version.run_id == run_id:
            return version
    source = f"{store.client.get_run(run_id).info.artifact_uri}/model"
    texts = {key: str(value) for key, value in tags.items()}
    return Version.of(store.client.create_model_version(store.name, source, run_id, texts))


def champion(store: Store) -> Version | None:
    number = aliases(store).get(ALIAS)
    return Version.of(store.client.get_model_version(store.name, number)) if number else None


def set_champion(store: Store, number: int) -> None:
    store.client.set_registered_model_alias(store.name, ALIAS, str(number))


def versions(store: Store) -> list[Version]:
    """The latest first. A project's name holds no quote: see its check in the project file."""
    found = all_pages(store.client.search_model_versions, f"name = '{store.name}'")
    return sorted(map(Version.of, found), key=lambda version: -version.number)


def runs_in_use(store: Store, but_by: set[int]) -> dict[str, str]:
    """Each run that a version points at, and its model's name, leaving out these of ours."""
    # The default order shifts between pages whenever a version is tagged.
    search = partial(store.client.search_model_versions, order_by=["name", "version_number"])
    used: dict[str, str] = {}
    for entry in all_pages(search):
        if entry.name != store.name or int(entry.version) not in but_by:
            source = entry.source or ""
            if not entry.run_id and source.startswith("models:"):
                source = store.client.get_model_version_download_uri(entry.name, entry.version)
            used |= dict.fromkeys([entry.run_id or "", *_RUN_ID.findall(source)], entry.name)
    return used


def usable_version(store: Store, number: int) -> Version:
    with suppress(ValueError):  # MLflow itself gives numbers as text
        number = int(str(number))
        if 0 < number < 2**31:
            entry = if_exists(store.client.get_model_version, store.name, str(number))
            if entry and not (version := Version.of(entry)).pruned:
                return version
    known = versions(store)
    state = "was pruned" if number in [version.number for version in known] else "does not exist"
    usable = listing(version.number for version in known if not version.pruned)
    cure = f"The usable versions are {usable}." if usable else "Run `censreg train` first."
    raise InputError(f"Version {number} of {store.name!r} {state}. {cure}")


def load_model(store: Store, version: Version) -> tuple[Fitted, Options]:
    return _load(store, version, artifacts.MODEL)


def load_contender(store: Store, version: Version) -> Contender:
    (model, options), twin = load_model(store, version), None
    with suppress(artifacts.Unreadable):  # another can be fitted
        twin = _load(store, version, artifacts.TWIN)[0]
    return Contender(model, twin, options, _load(store, version, artifacts.ROWS))


def load_settings(store: Store, version: Version) -> dict[str, Any]:
    return _load(store, version, artifacts.SETTINGS)


def _load(store: Store, version: Version, artifact: str) -> Any:
    loaded = artifacts.load(store, version.run_id, artifact)
    if loaded.fault:
        warn(f"{loaded.fault} The home's copy stands in.")
    return loaded.value
