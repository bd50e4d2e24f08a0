"""A note of the latest retraining, kept outside MLflow since that may be what failed."""

import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from ..home.folder import Home, read_json, write_json


def latest(home: Home, name: str) -> dict[str, Any]:
    note = read_json(home.of(name) / "retraining.json")
    if note.get("state") == "running" and not home.is_locked(f"{name}.train"):
        return note | {"state": "failed", "error": "it was killed"}
    return note


@contextmanager
def noted(home: Home, name: str) -> Iterator[None]:
    """Needs the training lock."""
    path, started = home.of(name) / "retraining.json", time.time()
    write_json(path, {"state": "running", "started": started})
    try:
        yield
    except BaseException as error:
        with suppress(OSError):
            cause = " ".join(str(error).split())[:500] or "it was interrupted"
            write_json(path, {"state": "failed", "started": started, "error": cause})
        raise
    write_json(path, {"state": "done", "started": started, "ended": time.time()})
