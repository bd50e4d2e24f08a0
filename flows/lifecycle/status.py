"""A project's state, and the alarms that a monitor should raise."""

import time
from contextlib import suppress
from dataclasses import asdict
from datetime import UTC, datetime
from itertools import islice

from censreg.errors import InputError, count_of, heard_warnings, quoted
from censreg.project.file import Project
from censreg.project.settings import Schedule

from ..home.folder import Home
from ..home.inbox import Inbox
from ..home.journal import Journal, JournalError
from ..runtime.results import Result, plain, timestamp
from ..tracking import decisions, registry
from ..tracking.decisions import Decision
from ..tracking.drift import log_drift_in_service
from ..tracking.registry import Version
from ..tracking.store import FAULTS, Store
from . import attempts
from .checkup import check_up
from .monitoring import changes_since

_RECENT_RUNS = 5
_REFUSALS_FOR_ALARM = 3
_GRACE_SECONDS = (60, 3600)
_CURE = "Put that right, or replace the champion with `censreg retrain` or `censreg promote`."


def status(project: Project, home: Home) -> Result:
    store, inbox = Store(home, project.name).impatient(), Inbox.of(home, project)
    with heard_warnings() as warnings:
        found = check_up(store)
    champion, history = found.champion, found.history
    versions, attempt = registry.versions(store), attempts.latest(home, project.name)
    report: Result = {"drift": None, "waiting": {"labelled": 0, "unlabelled": 0}, "alarms": []}
    if champion is None and found.serving is None:
        report["alarms"] = ["There is no champion, so nothing can be scored."]
    elif found.serving and found.known_rows:
        with heard_warnings():  # they would repeat the checkup's
            report |= _rows_since(project, store, found.serving)
    if found.faults:
        report["alarms"].insert(0, " ".join([*found.faults, _CURE]))
    report["alarms"] += _retraining_alarms(project.settings.schedule, attempt, versions, history)
    if set_aside := [path.name for path in inbox.files_set_aside()]:
        report["alarms"].append(
            f"{count_of(len(set_aside), 'file')} set aside in {inbox.path / 'set-aside'}: "
            f"{quoted(set_aside)}. Each has its reason beside it."
        )
    due = project.settings.schedule.next_after(datetime.now(UTC))
    state = {
        "champion": champion and champion.number,
        "on_hold": decisions.is_on_hold(history),
        "recent_runs": [_described(version) for version in versions[:_RECENT_RUNS]],
        "next_run": due and timestamp(due.timestamp()),
        "services_running": home.is_locked("up"),
        "inbox": inbox.path,
        "files_waiting": len(inbox.waiting()),
        "set_aside": set_aside,
    }
    return plain(state | report | {"warnings": warnings})


def _described(version: Version) -> Result:
    run = {"version": version.number, "run_id": version.run_id, "time": timestamp(version.created)}
    gate = version.tags.get("gate", "not judged")
    return run | {"gate": gate, "log_score": version.held_out.value}


def _rows_since(project: Project, store: Store, champion: Version) -> Result:
    try:
        with Journal(store.home, project.name) as journal:
            found, unlabelled, skipped_files = changes_since(project, store, journal, champion)
    except (InputError, JournalError) as error:
        return {"alarms": [f"The rows for retraining cannot be read. {error}"]}
    with suppress(*FAULTS):  # a full disk must not hide the alarms
        log_drift_in_service(store, champion, found)
    return {
        "drift": asdict(found),
        "waiting": {"labelled": found.new_labelled, "unlabelled": unlabelled},
        "alarms": [*found.alarms, *skipped_files],
    }


def _retraining_alarms(
    schedule: Schedule, attempt: Result, versions: list[Version], history: list[Decision]
) -> list[str]:
    alarms = []
    if attempt.get("state") == "failed":
        alarms.append(
            f"The retraining of {timestamp(attempt['started'])} failed: {attempt['error']}"
        )
    attempted: float = attempt.get("ended") or attempt.get("started") or 0.0
    last = max(attempted, versions[0].created if versions else 0.0)
    due = schedule.next_after(datetime.fromtimestamp(last, UTC))
    if last and due and attempt.get("state") != "running":
        period = ((schedule.next_after(due) or due) - due).total_seconds()
        if time.time() > due.timestamp() + min(max(period, _GRACE_SECONDS[0]), _GRACE_SECONDS[1]):
            alarms.append(
                f"The retraining that was due at {timestamp(due.timestamp())} is overdue. "
                "Is `censreg up` running?"
            )
    latest = list(islice(reversed(history), _REFUSALS_FOR_ALARM))
    if [decision.action for decision in latest] == ["refused"] * _REFUSALS_FOR_ALARM:
        alarms.append(f"The last {_REFUSALS_FOR_ALARM} versions were refused. {latest[0].reason}")
    return alarms
