"""A note of the latest retraining, kept outside MLflow since that may be what failed."""

import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

from ..home.workspace import Workspace

_RETAKING_SECONDS = 2  # in which a living holder takes its lock again, after a restart


def latest(workspace: Workspace) -> dict[str, Any]:
    note = workspace.note("retraining")
    if note.get("state") == "running" and not workspace.is_locked("train"):
        if workspace.shared:
            time.sleep(_RETAKING_SECONDS)
        if workspace.is_locked("train") or workspace.note("retraining") != note:
            return workspace.note("retraining")
        return note | {"state": "failed", "error": "it was killed"}
    return note


@contextmanager
def noted(workspace: Workspace) -> Iterator[None]:
    """Needs the training lock."""
    note, started = partial(workspace.write_note, "retraining"), time.time()
    note({"state": "running", "started": started})
    try:
        yield
    except BaseException as error:
        with suppress(OSError):
            cause = " ".join(str(error).split())[:500] or "it was interrupted"
            note({"state": "failed", "started": started, "error": cause})
        raise
    note({"state": "done", "started": started, "ended": time.time()})
