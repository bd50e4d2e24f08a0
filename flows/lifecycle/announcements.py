"""One Prefect event for each alarm that starts or ends, and for each ruling on a version.

A note holds the alarms that are on, and the events that no server has taken yet. An event's id
follows from what happened, so one that is sent twice, even by two machines, counts once.
"""

import socket
import time
import uuid
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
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
_NEWS_SECONDS = 86_400  # anything older is no longer worth a notification
# One machine may see these while another does not. Only the last to see one can end it at once.
_OF_ONE_MACHINE, _OWNED_SECONDS = ("bad_files", *BLINDING), 900
_LONGEST_MESSAGE = 2000
_EVENTS = {
    "promoted": "promoted",
    "promoted by hand": "promoted",
    "refused": "refused",
    "held": "held",
    "rolled back": "rolled-back",
}


def latest(workspace: Workspace) -> Result:
    """While PostgreSQL is out of reach the home's copy stands in, and gains only that alarm."""
    own = _read(workspace.local, _name_in_home(workspace))
    if not workspace.shared:
        return own
    try:
        note: Result = _read(workspace, _NOTE) | {"has_joined": True}
    except JournalError:
        return own | {"is_cut_off": True}
    if own["is_cut_off"] and own["has_joined"]:
        outage = own["alarms"].get("journal")
        if outage and _id(workspace, "alarm.ended", outage["cause"]) not in note["told"]:
            note["alarms"].setdefault("journal", outage)
        for event in own["unsent"]:
            _add(note, event)
    return note


def synchronised(workspace: Workspace) -> Result:
    with _revised(workspace) as note:
        return note


def awaits(workspace: Workspace, note: Result) -> bool:
    """Whether an alarm is on that this machine should look at again."""
    return any(alarm["seen_by"] == _machine(workspace) for alarm in note["alarms"].values())


def of_alarms(workspace: Workspace, raised: Mapping[str, Sequence[str]]) -> None:
    """`raised` has the texts of each kind of alarm that is on."""
    with _revised(workspace) as note:
        alarms, now, changes = note["alarms"], time.time(), []
        if note["is_cut_off"]:
            raised = {kind: texts for kind, texts in raised.items() if kind == "journal"}
        for kind, texts in raised.items():
            changes += [("started", kind)] * (kind not in alarms)
            start = alarms.get(kind, {"cause": f"{kind} after {note['changed']}"})
            seen = {"text": " ".join(texts), "seen_by": _machine(workspace), "seen": now}
            alarms[kind] = start | seen
        if not note["is_cut_off"]:
            over = (kind for kind in alarms if _has_ended(workspace, kind, alarms[kind], raised))
            changes += [("ended", kind) for kind in sorted(over)]
        for change, kind in changes:
            alarm = alarms.pop(kind) if change == "ended" else alarms[kind]
            text = "This has ended: " * (change == "ended") + alarm["text"]
            # A machine that has never reached PostgreSQL is more likely set up wrongly.
            if note["has_joined"] or not workspace.shared:
                facts = {"alarm": kind, "message": text}
                _add(note, _event(workspace, f"alarm.{change}", alarm["cause"], facts))
            note["changed"] = now
        note["checked"] = now


def _has_ended(workspace: Workspace, kind: str, alarm: Result, raised: Mapping[str, Any]) -> bool:
    looked_for = BLINDING[: BLINDING.index(kind)] if kind in BLINDING else BLINDING
    if kind in raised or any(blinding in raised for blinding in looked_for):
        return False
    is_anothers = bool(workspace.shared) and alarm["seen_by"] != _machine(workspace)
    is_fresh = time.time() - alarm["seen"] < _OWNED_SECONDS
    return not (kind in _OF_ONE_MACHINE and is_anothers and is_fresh)


def of_decisions(workspace: Workspace, history: Sequence[Decision]) -> None:
    """From the record, so that one is told even if whoever made it was killed straight after."""
    with _revised(workspace) as note:
        for place, decision in enumerate([] if note["is_cut_off"] else history):
            age = time.time() - datetime.fromisoformat(decision.time).timestamp()
            if decision.action in _EVENTS and age < _NEWS_SECONDS:
                text = f"Version {decision.version} was {decision.action}. {decision.reason}"
                if decision.action == "rolled back":
                    text = f"Rolled back to version {decision.version}. {decision.reason}"
                facts = {"version": decision.version, "champion": decision.champion}
                cause = f"{place} {decision.version} {decision.champion_run_id}"
                name = f"version.{_EVENTS[decision.action]}"
                _add(note, _event(workspace, name, cause, facts | {"message": text}))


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


def _add(note: Result, event: Result) -> None:
    if event["id"] not in note["told"]:
        note["told"][event["id"]] = time.time()
        note["unsent"].append(event)


def _id(workspace: Workspace, name: str, cause: str) -> str:
    return str(uuid.uuid5(uuid.NAMESPACE_URL, f"censreg {workspace.name} {name} {cause}"))


def _event(workspace: Workspace, name: str, cause: str, facts: Result) -> Result:
    resource = {
        "prefect.resource.id": f"censreg.project.{workspace.name}",
        "prefect.resource.name": workspace.name,
    }
    message, now = facts["message"][:_LONGEST_MESSAGE], timestamp(time.time())
    return {
        "id": _id(workspace, name, cause),
        "event": f"censreg.{name}",
        "resource": resource,
        "payload": facts | {"project": workspace.name, "message": message, "time": now},
    }


def _machine(workspace: Workspace) -> str:
    return f"{socket.gethostname()} {workspace.home.path}"


def _name_in_home(workspace: Workspace) -> str:
    return f"{_NOTE}@{workspace.shared.digest}" if workspace.shared else _NOTE


def _read(workspace: Workspace, name: str) -> Result:
    blank: Result = {"checked": 0, "changed": 0, "alarms": {}, "told": {}, "unsent": []}
    return blank | {"is_cut_off": False, "has_joined": False} | workspace.note(name)


@contextmanager
def _revised(workspace: Workspace) -> Iterator[Result]:
    places = [(workspace, _NOTE)] * bool(workspace.shared)
    places += [(workspace.local, _name_in_home(workspace))]
    with ExitStack() as stack:
        for place, name in places:
            with suppress(OSError, JournalError):
                stack.enter_context(place.lock(name))
        note = latest(workspace)
        note["changed"] = note["changed"] or time.time()  # so that a new home's ids are new
        yield note
        oldest = time.time() - _NEWS_SECONDS
        note["unsent"] = [e for e in note["unsent"] if note["told"].get(e["id"], 0) > oldest]
        note["told"] = {key: at for key, at in note["told"].items() if at > oldest - _NEWS_SECONDS}
        for place, name in places[note["is_cut_off"] :]:
            try:
                if place.note(name) != note:
                    place.write_note(name, note)
            except JournalError:
                note["is_cut_off"] = True
            except (OSError, InputError):  # a full disk must stop nothing
                pass
