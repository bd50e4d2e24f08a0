"""One Prefect event for each alarm that starts or ends, and for each ruling on a version.

A note holds the alarms that are on, and the events that no server has taken yet. An event's id
follows from what happened, so one that is sent twice, even by two machines, counts once.
"""

import time
import uuid
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from copy import deepcopy
from datetime import datetime
from typing import Any

from censreg.errors import InputError, warn

from ..home.faults import JournalError
from ..home.workspace import Workspace
from ..runtime.prefect_client import impatient_client
from ..runtime.results import Result, timestamp
from ..tracking.decisions import Decision
from .alarms import BLINDING

_NOTE = "announced"
_BLANK: Result = {"checked": 0, "changed": 0, "alarms": {}, "decisions": [], "unsent": []}
_NEWS_SECONDS = 86_400  # anything older is no longer worth a notification
_LONGEST_MESSAGE = 2000
_EVENTS = {
    "promoted": "promoted",
    "promoted by hand": "promoted",
    "refused": "refused",
    "held": "held",
    "rolled back": "rolled-back",
}


def latest(workspace: Workspace) -> Result:
    """The home's own copy stands in while PostgreSQL is down, and knows of that alarm after."""
    notes = []
    for place, name in _copies(workspace):
        with suppress(JournalError):
            notes.append(_BLANK | place.note(name))
    return deepcopy(max(notes, key=lambda note: note["changed"]))


def synchronised(workspace: Workspace) -> Result:
    with _revised(workspace) as note:
        return note


def of_alarms(workspace: Workspace, raised: Mapping[str, Sequence[str]]) -> None:
    """`raised` has the texts of each kind of alarm that is on."""
    with _revised(workspace) as note:
        before, now = note["alarms"], {kind: " ".join(texts) for kind, texts in raised.items()}
        if any(kind in now for kind in BLINDING):
            now = {kind: text for kind, text in before.items() if kind not in BLINDING} | now
        for kind in sorted(before.keys() ^ now.keys()):
            name, text = ("started", now[kind]) if kind in now else ("ended", before[kind])
            facts = {"alarm": kind, "message": "This has ended: " * (name == "ended") + text}
            cause = f"{kind} after {note['changed']} {note.get('since')}"
            note["unsent"].append(_event(workspace, f"alarm.{name}", cause, facts))
        if before.keys() != now.keys():
            note["changed"], note["since"] = note["changed"] + 1, time.time()
        note["alarms"], note["checked"] = now, time.time()


def of_decisions(workspace: Workspace, history: Sequence[Decision]) -> None:
    """From the record, so that one is told even if whoever made it was killed straight after."""
    with _revised(workspace) as note:
        events = []
        for place, decision in enumerate(history):
            age = time.time() - datetime.fromisoformat(decision.time).timestamp()
            if decision.action in _EVENTS and age < _NEWS_SECONDS:
                text = f"Version {decision.version} was {decision.action}. {decision.reason}"
                if decision.action == "rolled back":
                    text = f"Rolled back to version {decision.version}. {decision.reason}"
                facts = {"version": decision.version, "champion": decision.champion}
                cause = f"{place} {decision.version} {decision.champion_run_id}"
                name = f"version.{_EVENTS[decision.action]}"
                events.append(_event(workspace, name, cause, facts | {"message": text}))
        news = [event for event in events if event["id"] not in note["decisions"]]
        note["unsent"] += news
        note["decisions"] = [*note["decisions"], *(event["id"] for event in news)][
            -max(1000, len(events)) :
        ]


def send(workspace: Workspace, server: str | None = None) -> None:
    """To that server, or else to the one of this flow run. What it does not take is kept."""
    if not (events := latest(workspace)["unsent"]):
        return
    try:
        with impatient_client(server) as client:
            # `emit_event` would not tell whether they arrived.
            now = {"occurred": timestamp(time.time())}
            client.request("POST", "/events", json=[event | now for event in events])
    except Exception as error:
        warn(f"Prefect did not take the events, which will be sent again: {type(error).__name__}.")
        return
    with _revised(workspace) as note:
        note["unsent"] = [event for event in note["unsent"] if event not in events]


def _event(workspace: Workspace, name: str, cause: str, facts: dict[str, Any]) -> Result:
    resource = {
        "prefect.resource.id": f"censreg.project.{workspace.name}",
        "prefect.resource.name": workspace.name,
    }
    resource |= {"censreg.alarm": facts["alarm"]} if "alarm" in facts else {}
    message, now = facts["message"][:_LONGEST_MESSAGE], timestamp(time.time())
    return {
        "id": str(uuid.uuid5(uuid.NAMESPACE_URL, f"censreg {workspace.name} {name} {cause}")),
        "event": f"censreg.{name}",
        "resource": resource,
        "payload": facts | {"project": workspace.name, "message": message, "time": now},
    }


def _copies(workspace: Workspace) -> list[tuple[Workspace, str]]:
    own = [(workspace.local, f"{_NOTE}@{workspace.shared.digest}")] if workspace.shared else []
    return [(workspace, _NOTE), *own]


@contextmanager
def _revised(workspace: Workspace) -> Iterator[Result]:
    with ExitStack() as stack:
        for place, name in _copies(workspace):
            with suppress(OSError, JournalError):
                stack.enter_context(place.lock(name))
        yield (note := latest(workspace))
        oldest = timestamp(time.time() - _NEWS_SECONDS)
        note["unsent"] = [each for each in note["unsent"] if each["payload"]["time"] > oldest]
        for place, name in _copies(workspace):
            with suppress(OSError, InputError, JournalError):  # a full disk must stop nothing
                if place.note(name) != note:
                    place.write_note(name, note)
