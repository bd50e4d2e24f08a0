"""The kinds of alarm, and those about retraining, the inbox and the journal."""

import time
from itertools import islice
from typing import NamedTuple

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

# While one of these is on, neither those after it nor any other can be measured.
BLINDING = ("check_failed", "journal", "unreadable_rows")
# Metrics and events carry these names, so they must last.
KINDS = (
    *("no_champion", "champion_damaged"),
    *("censoring_changed", "column_silent", "log_score_fell", "too_many_scored_rows"),
    *("retraining_failed", "retraining_overdue", "repeated_refusals"),
    *("bad_files", "quarantine", "question", "late_labels", "cut_rows"),
    *BLINDING,
)


class Alarm(NamedTuple):
    kind: str
    text: str


def of_retraining(
    project: Project,
    pause: Pause,
    attempt: Result,
    versions: list[Version],
    history: list[Decision],
) -> list[Alarm]:
    alarms = []
    if attempt.get("state") == "failed":
        text = f"The retraining of {timestamp(attempt['started'])} failed: {attempt['error']}"
        alarms.append(Alarm("retraining_failed", text))
    attempted: float = attempt.get("ended") or attempt.get("started") or 0.0
    last = max(attempted, versions[0].created if versions else 0.0)
    due = next_after(project, max(last, pause.since))
    if last and due and attempt.get("state") != "running" and not pause.is_on:
        period = (next_after(project, due) or due) - due
        if time.time() > due + min(max(period, _GRACE_SECONDS[0]), _GRACE_SECONDS[1]):
            text = f"The retraining that was due at {timestamp(due)} is overdue."
            alarms.append(
                Alarm("retraining_overdue", f"{text} Is `censreg up` or a worker running?")
            )
    latest = list(islice(reversed(history), _REFUSALS_FOR_ALARM))
    if [decision.action for decision in latest] == ["refused"] * _REFUSALS_FOR_ALARM:
        text = f"The last {_REFUSALS_FOR_ALARM} versions were refused. {latest[0].reason}"
        alarms.append(Alarm("repeated_refusals", text))
    return alarms


def of_inbox(inbox: Inbox) -> list[Alarm]:
    texts = [
        f"{name!r} is stuck in {inbox.path}: {cause}. Rename it, or move it away."
        for name, cause in inbox.stuck().items()
    ]
    if set_aside := [path.name for path in inbox.files_set_aside()]:
        texts.append(
            f"{count_of(len(set_aside), 'file')} set aside in {inbox.path / 'set-aside'}: "
            f"{quoted(set_aside)}. Each has its reason beside it."
        )
    return [Alarm("bad_files", text) for text in texts]


def of_journal(journal: Journal, mark: int) -> tuple[list[Alarm], list[str]]:
    """Alarms and warnings. A quarantine is an alarm until a later training has made a version."""
    try:
        doubts = exclusion.doubts(journal, mark)
    except JournalError as error:
        return [Alarm("journal", str(error))], []
    alarms, warnings = [], []
    for doubt in doubts:
        text = held_out_text(doubt.rows, doubt.reason)
        if doubt.is_cut or doubt.is_new:
            alarms.append(Alarm("cut_rows" if doubt.is_cut else "quarantine", text))
        else:
            warnings.append(text)
    return alarms, warnings
