"""Alarms about retraining, the inbox and the journal. Those of drift come with its measures."""

import time
from itertools import islice

from censreg.errors import count_of, quoted
from censreg.project.file import Project

from ..home.inbox import Inbox
from ..home.journal import Journal, JournalError, exclusion
from ..runtime.results import Result, timestamp
from ..tracking.decisions import Decision
from ..tracking.registry import Version
from .quarantine import held_out_text
from .schedule import Pause, next_after

_REFUSALS_FOR_ALARM = 3
_GRACE_SECONDS = (60, 3600)


def of_retraining(
    project: Project,
    pause: Pause,
    attempt: Result,
    versions: list[Version],
    history: list[Decision],
) -> list[str]:
    alarms = []
    if attempt.get("state") == "failed":
        alarms.append(
            f"The retraining of {timestamp(attempt['started'])} failed: {attempt['error']}"
        )
    attempted: float = attempt.get("ended") or attempt.get("started") or 0.0
    last = max(attempted, versions[0].created if versions else 0.0)
    due = next_after(project, max(last, pause.since))
    if last and due and attempt.get("state") != "running" and not pause.is_on:
        period = (next_after(project, due) or due) - due
        if time.time() > due + min(max(period, _GRACE_SECONDS[0]), _GRACE_SECONDS[1]):
            alarms.append(
                f"The retraining that was due at {timestamp(due)} is overdue. "
                "Is `censreg up` running?"
            )
    latest = list(islice(reversed(history), _REFUSALS_FOR_ALARM))
    if [decision.action for decision in latest] == ["refused"] * _REFUSALS_FOR_ALARM:
        alarms.append(f"The last {_REFUSALS_FOR_ALARM} versions were refused. {latest[0].reason}")
    return alarms


def of_inbox(inbox: Inbox) -> list[str]:
    alarms = [
        f"{name!r} is stuck in {inbox.path}: {cause}. Rename it, or move it away."
        for name, cause in inbox.stuck().items()
    ]
    if set_aside := [path.name for path in inbox.files_set_aside()]:
        alarms.append(
            f"{count_of(len(set_aside), 'file')} set aside in {inbox.path / 'set-aside'}: "
            f"{quoted(set_aside)}. Each has its reason beside it."
        )
    return alarms


def of_journal(journal: Journal, mark: int) -> tuple[list[str], list[str]]:
    """Alarms and warnings. A quarantine is an alarm until a later training has made a version."""
    try:
        doubts = exclusion.doubts(journal, mark)
    except JournalError as error:
        return [str(error)], []
    texts = [(d.is_cut or d.is_new, held_out_text(d.rows, d.reason)) for d in doubts]
    return [text for urgent, text in texts if urgent], [t for urgent, t in texts if not urgent]
