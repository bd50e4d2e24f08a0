"""Copies of the decisions' tags, which outlast the deletion of their runs and `mlflow gc`.

The home has them all. The registered model has the latest rollback or resumption, for other homes.
"""

import hashlib
import json
from contextlib import suppress
from pathlib import Path

from censreg.errors import InputError

from ..home.folder import read_json, write_json
from . import registry
from .store import Store, outside_uri

Tags = dict[str, str]

_HOLD_TAG = "latest_rollback_or_resume"
_REASON_LENGTH = 300  # escaped, it still fits a registered model's tag


def name_of(tags: Tags) -> str:
    """Names sort in the order of the decisions."""
    return f"{int(tags['number']):08}-{''.join(filter(str.isdigit, tags['time']))[:14]}"


def saved(store: Store) -> list[Tags]:
    """The fuller copies come first. A damaged one is empty."""
    found = [read_json(path) for path in _folder(store).glob("[0-9]*.json")]
    with suppress(KeyError, ValueError):
        if model := registry.registered_model(store):
            found.append(json.loads(model.tags[_HOLD_TAG]))
    return found


def save_in_home(store: Store, tags: Tags) -> None:
    with suppress(OSError, InputError):  # a full disk must not hide the history
        if read_json(path := _folder(store) / f"{name_of(tags)}.json") != tags:
            write_json(path, tags)


def save_on_model(store: Store, tags: Tags) -> None:
    text = json.dumps(tags | {"reason": tags["reason"][:_REASON_LENGTH], "changed_settings": "{}"})
    if (model := registry.registered_model(store)) and model.tags.get(_HOLD_TAG) != text:
        store.client.set_registered_model_tag(store.name, _HOLD_TAG, text)


def _folder(store: Store) -> Path:
    """One for each MLflow that the home is used with, so that their histories do not mix."""
    uri = outside_uri(store.home)
    suffix = f"-{hashlib.sha256(uri.encode()).hexdigest()[:8]}" if uri else ""
    return store.home.of(store.name) / f"decisions{suffix}"
