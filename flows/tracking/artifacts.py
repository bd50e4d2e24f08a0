"""The files of a version's run. One that is lost or damaged is put back from the home's copy."""

import io
import json
import tempfile
import zipfile
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from posixpath import dirname
from typing import Any, NamedTuple
from urllib.parse import urlsplit
from urllib.request import url2pathname

import numpy as np

from censreg.errors import InputError, warn
from censreg.evaluation.contenders import RowKeys
from censreg.model import storage

from . import copies, logged_model
from .deadline import Unanswered
from .pyfunc_calls import LOADER
from .served import MODEL as MODEL
from .store import FAULTS, Store

TWIN = "twin/twin.npz"
ROWS = "twin/rows.npz"
REFERENCE_TWIN, REFERENCE_ROWS = "twin/reference.npz", "twin/reference_rows.npz"
SETTINGS = "settings.json"
FITS = "fits"  # of a backtest or a comparison
HEAVY = ("model", "twin", "posterior.nc", FITS)


class Unreadable(InputError):
    def __init__(self, fault: str, is_gone: bool = False) -> None:
        super().__init__(fault)
        self.fault, self.is_gone = fault, is_gone

    def __str__(self) -> str:
        return f"{self.fault} Restore it from a backup, or use another version."


class Loaded(NamedTuple):
    value: Any
    content: bytes
    fault: str = ""  # what is still wrong in MLflow, if the home's copy was read


def load(store: Store, run_id: str, artifact: str) -> Loaded:
    try:
        return _parsed(artifact, *_downloaded(store, run_id, artifact))
    except Unreadable as error:
        copy = copies.path_of(store.home, store.name, run_id, artifact)
        try:
            loaded = _parsed(artifact, str(copy), copy.read_bytes())
        except (OSError, Unreadable):
            raise error from None
        if not _put_back(store, run_id, artifact, copy):
            return loaded._replace(fault=error.fault)
        warn(f"{error.fault} It has been put back from the home's copy.")
        return loaded


def mend_pyfunc(store: Store, run_id: str) -> None:
    """Only MLflow's own route reads the model's description, so no other would miss it."""
    with suppress(Unreadable):
        if LOADER.encode() in _downloaded(store, run_id, "model/MLmodel")[1]:
            return
    if _put_back(store, run_id, MODEL, copies.path_of(store.home, store.name, run_id, MODEL)):
        warn(f"model/MLmodel of the run {run_id} was missing or damaged, and has been put back.")


def _downloaded(store: Store, run_id: str, artifact: str) -> tuple[str, bytes]:
    """Where the file really is, and its bytes."""
    if (files := store.files(run_id)) is None:
        raise Unreadable(f"MLflow no longer has the run {run_id!r}, or its files.", is_gone=True)
    place = f"{files.artifact_uri}/{artifact}"
    place = url2pathname(urlsplit(place).path) if place.startswith("file:") else place
    listing = partial(files.list_artifacts, dirname(artifact) or None)
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        path = Path(folder) / "download"
        try:
            # download_artifacts would call this on a pool, whose threads delay the exit.
            store.wait_for(partial(files._download_file, artifact, str(path)), listing)
        except Unanswered:
            raise
        except Exception:  # each kind of storage has its own error for a missing file
            if artifact in [entry.path for entry in store.wait_for(listing)]:
                raise
            raise Unreadable(f"{place} is missing.", is_gone=True) from None
        return place, path.read_bytes()


def _parsed(artifact: str, place: str, content: bytes) -> Loaded:
    readers: dict[str, Callable[[bytes], Any]] = {
        ROWS: _row_keys,
        REFERENCE_ROWS: _row_keys,
        SETTINGS: _settings,
    }
    try:
        return Loaded(readers.get(artifact, partial(storage.read, place))(content), content)
    except storage.NewerFormat:
        raise
    except storage.SIGNS_OF_DAMAGE:
        raise Unreadable(f"{place} is damaged.") from None


def _row_keys(content: bytes) -> RowKeys:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:  # whole members, for their checksums
        names = [f"{name}.npy" for name in RowKeys._fields]
        names = names if names[-1] in archive.namelist() else names[:-1]  # as the first release's
        members = [io.BytesIO(archive.read(name)) for name in names]
    return RowKeys(*(np.load(member, allow_pickle=False) for member in members))


def _settings(content: bytes) -> dict[str, Any]:
    return {**json.loads(content)}


def _put_back(store: Store, run_id: str, artifact: str, copy: Path) -> bool:
    with suppress(*FAULTS), tempfile.TemporaryDirectory() as scratch:
        if (files := store.files(run_id)) is None:
            return False
        (path := Path(scratch) / Path(artifact).name).write_bytes(copy.read_bytes())
        upload = partial(files.log_artifact, str(path), dirname(artifact) or None)
        if artifact == MODEL:  # the files that MLflow loads it by may have gone with it
            logged_model.save(folder := Path(scratch) / "model", path)
            upload = partial(files.log_artifacts, str(folder), "model")
        store.wait_for(upload, files.list_artifacts)
        return True
    return False
