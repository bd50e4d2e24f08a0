"""When the next retraining is due, and whether someone has paused the schedule in Prefect."""

import asyncio
import time
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any, NamedTuple

from censreg.errors import InputError, warn
from censreg.project.file import Project
from censreg.project.settings import duration

from ..home.faults import JournalError
from ..home.workspace import Workspace
from ..runtime.prefect_client import impatient_client


class Pause(NamedTuple):
    is_on: bool = False
    since: float = 0.0  # when it was first seen to be on, or off again


def next_after(project: Project, moment: float) -> float | None:
    """Intervals count from the start of 1970, so a restart does not shift them."""
    schedule = project.settings.schedule
    if schedule.every:
        return (moment // (step := duration(schedule.every)) + 1) * step
    if not schedule.cron:
        return None
    # Cron libraries disagree, so the one that starts the runs is the one to ask.
    from prefect.server.schemas.schedules import CronSchedule

    try:
        cron = CronSchedule(cron=schedule.cron, timezone=schedule.timezone)
        [due] = asyncio.run(cron.get_dates(1, datetime.fromtimestamp(moment // 1 + 1, UTC)))
    except ValueError:
        raise InputError(
            f"{project.path}: schedule.cron is {schedule.cron!r}, in which Prefect finds no time "
            'to run. Write a line such as "0 2 * * *".'
        ) from None
    return due.timestamp()


def pause_of(workspace: Workspace) -> Pause:
    """As it was last seen, since the server that knows may not be running."""
    note = workspace.note("pause")
    return Pause(bool(note.get("is_on")), note.get("since", 0.0))


def look_at_pause(workspace: Workspace, server: str | None = None) -> None:
    try:
        with impatient_client(server) as client:
            is_on = any(switches(client, workspace.name))
    except Exception as error:
        warn(f"Prefect did not say whether the schedule is paused: {type(error).__name__}.")
        return
    with suppress(JournalError):  # an alarm of its own
        if is_on != pause_of(workspace).is_on:
            workspace.write_note("pause", Pause(is_on, time.time())._asdict())


def switches(client: Any, name: str, flow: str = "censreg-retrain") -> tuple[bool, bool]:
    """Whether the deployment is paused, and whether its schedule is. Each has its own switch."""
    from prefect.exceptions import ObjectNotFound

    try:
        deployment = client.read_deployment_by_name(f"{flow}/{name}")
    except ObjectNotFound:
        return False, False
    return deployment.paused, {each.active for each in deployment.schedules} == {False}
