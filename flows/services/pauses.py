"""Asking Prefect whether a project's retraining is paused."""

from typing import Any

from censreg.errors import warn
from censreg.project.file import Project

from ..home.folder import Home
from ..lifecycle.schedule import note_pause
from . import prefect_server

_SECONDS = 5


def look(home: Home, project: Project) -> None:
    """Bring the home's note up to date, if a server is running."""
    schedule = project.settings.schedule
    needs_prefect = schedule.cron or (schedule.every and prefect_server.running_server(home))
    if not needs_prefect or not prefect_server.connect(home):
        return
    from prefect import get_client
    from prefect.settings import PREFECT_CLIENT_MAX_RETRIES, temporary_settings

    try:
        with (
            temporary_settings({PREFECT_CLIENT_MAX_RETRIES: 0}),
            get_client({"timeout": _SECONDS}, sync_client=True) as client,
        ):
            note_pause(home, project.name, any(switches(client, project.name)))
    except Exception as error:
        warn(f"Prefect did not say whether the schedule is paused: {error!r}.")


def switches(client: Any, name: str) -> tuple[bool, bool]:
    """Whether the deployment is paused, and whether its schedule is. Each has its own switch."""
    from prefect.exceptions import ObjectNotFound

    try:
        deployment = client.read_deployment_by_name(f"censreg-retrain/{name}")
    except ObjectNotFound:
        return False, False
    return deployment.paused, {each.active for each in deployment.schedules} == {False}
