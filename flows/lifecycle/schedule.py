"""When the next retraining is due, and whether someone has paused the schedule in Prefect."""

import asyncio
import time
from datetime import UTC, datetime
from typing import NamedTuple

from censreg.errors import InputError
from censreg.project.file import Project
from censreg.project.settings import duration

from ..home.folder import Home, read_json, write_json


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


def pause_of(home: Home, name: str) -> Pause:
    """As it was last seen, since the server that knows may not be running."""
    note = read_json(home.of(name) / "pause.json")
    return Pause(bool(note.get("is_on")), note.get("since", 0.0))


def note_pause(home: Home, name: str, is_on: bool) -> None:
    if is_on != pause_of(home, name).is_on:
        write_json(home.of(name) / "pause.json", Pause(is_on, time.time())._asdict())
