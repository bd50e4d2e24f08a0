"""A project's state, and the alarms that a monitor should raise."""

import time
from contextlib import suppress
from dataclasses import asdict

from more_itertools import map_reduce

from censreg.errors import InputError, heard_warnings
from censreg.evaluation.coverage import Coverage
from censreg.project.file import Project

from ..home.folder import Home
from ..home.inbox import Inbox
from ..home.journal import Journal, JournalError
from ..home.workspace import Workspace
from ..runtime.results import Result, plain, timestamp
from ..tracking import decisions, fits, registry, standing
from ..tracking.drift import log_drift_in_service
from ..tracking.registry import Version
from ..tracking.store import FAULTS, Store
from . import alarms, announcements, attempts
from .alarms import Alarm
from .checkup import check_up
from .monitoring import changes_since
from .quarantine import Past, held_out_text
from .schedule import Pause, next_after, pause_of
from .served_scores import served_scores

_RECENT_RUNS = 5
_CURE = "Put that right, or replace the champion with `censreg promote` or `censreg retrain`{}."


def status(
    project: Project, home: Home, logs_drift: bool = True, announces: bool = False
) -> Result:
    """`announces` notes an event for each change that it finds."""
    workspace = Workspace.of(home, project)
    store, inbox = Store(workspace).impatient(), Inbox.of(home, project)
    with heard_warnings() as warnings:
        found = check_up(store)
    champion, history, journal = found.champion, found.history, Journal(workspace)
    versions = registry.versions(store)
    report: Result = {"drift": None, "waiting": {"labelled": 0, "unlabelled": 0}, "alarms": []}
    if champion is None and found.serving is None:
        report["alarms"] = [Alarm("no_champion", "There is no champion, so nothing can be scored.")]
    elif found.serving and found.known_rows:
        with heard_warnings():  # they would repeat the checkup's
            report |= _rows_since(
                project, store, journal, found.serving, found.past(project), logs_drift
            )
    warnings += report.pop("warnings", [])
    if found.serving and (change := found.serving.tags.get("change")):
        warnings.append(f"Version {found.serving.number} has learnt a break. {change}")
    if found.serving and (coverage := fits.held_out_coverage(store, found.serving.run_id)):
        warnings += coverage.doubts(f"version {found.serving.number}", "its holdout")
    if found.contender and found.contender.model.design.layout.checks != project.settings.checks:
        warnings.append(
            f"Version {found.serving and found.serving.number} was fitted under other [checks], "
            "which MLflow's own route enforces until the next champion. All others use today's."
        )
    if found.faults:
        cure = _CURE.format(", which needs `censreg resume` first" * decisions.is_on_hold(history))
        report["alarms"].insert(0, Alarm("champion_damaged", " ".join([*found.faults, cure])))
    due, pause = next_after(project, time.time()), Pause()
    try:
        pause, attempt = pause_of(workspace), attempts.latest(workspace)
        report["alarms"] += alarms.of_retraining(project, pause, attempt, versions, history)
        report["alarms"] += alarms.of_inbox(inbox)
    except JournalError as error:  # these notes are kept beside a shared journal
        report["alarms"].append(Alarm("journal", str(error)))
    doubted, still_doubted = alarms.of_journal(journal, found.latest_mark)
    raised = dict.fromkeys([*doubted, *report["alarms"]])
    report["alarms"] = [alarm.text for alarm in raised]
    by_kind = dict(map_reduce(raised, lambda alarm: alarm.kind, lambda alarm: alarm.text))
    state = {
        "champion": champion and champion.number,
        "on_hold": decisions.is_on_hold(history),
        "recent_runs": [_described(version) for version in versions[:_RECENT_RUNS]],
        "next_run": timestamp(due) if due and not pause.is_on else None,
        "services_running": home.is_locked("up"),
        "inbox": inbox.path,
        "files_waiting": len(inbox.waiting()),
        "set_aside": [path.name for path in inbox.files_set_aside()],
        "delayed": [path.name for path in inbox.delayed()],
        "served": [],
        "new_columns": [],
        "schedule_paused": bool(due) and pause.is_on,
    }
    if announces:  # last, since it ends the alarm of a check that failed
        announcements.of_decisions(workspace, history)
        announcements.of_alarms(workspace, by_kind)
    return plain(state | report | {"warnings": warnings + still_doubted, "alarms_by_kind": by_kind})


def _described(version: Version) -> Result:
    run = {"version": version.number, "run_id": version.run_id, "time": timestamp(version.created)}
    gate = version.tags.get("gate", "not judged")
    now = version.tags.get(standing.TAG, gate)
    return run | {"gate": gate, "log_score": version.held_out.value, "standing": now}


def _rows_since(
    project: Project,
    store: Store,
    journal: Journal,
    champion: Version,
    past: Past,
    logs_drift: bool,
) -> Result:
    try:
        changes = changes_since(project, journal, champion, past)
        served = served_scores(store, journal, changes.rows, changes.numbers)
    except JournalError as error:
        return {"alarms": [Alarm("journal", str(error))]}
    except InputError as error:
        return {
            "alarms": [Alarm("unreadable_rows", f"The rows for retraining cannot be read. {error}")]
        }
    drift, screening = changes.drift, changes.screening
    with suppress(*FAULTS):  # a full disk must not hide the alarms
        if logs_drift:
            log_drift_in_service(store, champion, drift)
    doubted = [
        Alarm("quarantine", held_out_text(count, why, "will be "))
        for why, count in screening.newly_doubted.items()
    ]
    questions = [
        Alarm("question", f"{text} Until then no version is promoted.")
        for text in screening.questions
    ]
    doubts = [
        doubt
        for each in served[:1]
        if "coverage_90" in each
        for doubt in Coverage(each["coverage_90"], each["coverage_90_rows"]).doubts(
            f"version {each['version']}", "the labels that came after its answers"
        )
    ]
    return {
        "drift": asdict(drift),
        "waiting": {"labelled": drift.new_labelled, "unlabelled": changes.new_unlabelled},
        "alarms": [
            *doubted,
            *questions,
            *map(Alarm, drift.alarm_kinds, drift.alarms),
            *changes.alarms,
        ],
        "served": served,
        "new_columns": changes.news.columns,
        "warnings": changes.warnings + doubts,
    }
