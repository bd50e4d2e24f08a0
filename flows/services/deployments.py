"""A project's flows as Prefect deployments: for the scheduler of `up`, or for a work pool."""

from datetime import UTC, datetime, timedelta
from typing import Any

from prefect import get_client
from prefect.exceptions import ObjectNotFound
from prefect.schedules import Cron, Interval
from prefect.types.entrypoint import EntrypointType

from censreg.errors import CensregError, InputError, warn
from censreg.project.file import Project
from censreg.project.settings import duration

from ..backtest import backtest
from ..home.addresses import prefect_ui
from ..home.folder import Home
from ..home.journal import Journal
from ..home.workspace import Workspace
from ..lifecycle.schedule import switches
from ..monitor import monitor
from ..runtime.results import Result
from ..score import score_inbox
from ..tracking.store import is_shared, note_if_shared
from ..train import retrain, train

# Each run on a worker is a new process, which takes seconds to start.
_INBOX_SECONDS, _MONITOR_SECONDS = 120, 300


def applied(
    client: Any, project: Project, arguments: dict[str, Any], pool: str | None = None
) -> dict[str, Any]:
    """Each deployment and its id, by its command. A pause outlasts this."""
    schedule = project.settings.schedule
    flows: dict[Any, Any] = {
        retrain: schedule.cron or (schedule.every and duration(schedule.every)),
        score_inbox: pool and project.settings.inbox.path and _INBOX_SECONDS,
        backtest: None,
    }
    flows |= {train: None, monitor: _MONITOR_SECONDS} if pool else {}
    made = {}
    for flow, timing in flows.items():
        (is_paused, is_off), schedules = switches(client, project.name, flow.name), []
        if isinstance(timing, str):
            schedules = [Cron(timing, timezone=schedule.timezone, active=not is_off)]
        elif timing:
            every, start = timedelta(seconds=timing), datetime.fromtimestamp(0, UTC)
            schedules = [Interval(every, anchor_date=start, active=not is_off)]
        deployment = flow.to_deployment(
            project.name, parameters=arguments, schedules=schedules, paused=is_paused,
            work_pool_name=pool, entrypoint_type=EntrypointType.MODULE_PATH,
        )  # fmt: skip
        key = deployment.apply()
        # Given none, Prefect keeps the schedules that the deployment had.
        for former in [] if schedules else client.read_deployment_schedules(key):
            client.delete_deployment_schedule(key, former.id)
        made[flow.name.removeprefix("censreg-")] = deployment, key
    return made


def pages(home: Home, made: dict[str, Any]) -> dict[str, str]:
    return {
        name: f"{prefect_ui(home)}/deployments/deployment/{key}" for name, (_, key) in made.items()
    }


def deploy(home: Home, project: Project, arguments: dict[str, Any], pool: str) -> Result:
    """Workers have homes of their own if all that they must agree on lies outside this one."""
    Journal(workspace := Workspace.of(home, project)).last_number()
    lacking = ["journal.url"] * (not workspace.shared)
    lacking += ["MLFLOW_TRACKING_URI"] * (not is_shared(home))
    if lacking:
        warn(
            f"The runs use the home {home.path}, so every worker must be on this machine. For "
            f"several machines, set {' and '.join(lacking)}, and deploy again."
        )
    if not project.settings.inbox.path:
        warn("The workers watch no inbox. For one, set inbox.path to a folder that they all see.")
    with get_client(sync_client=True) as client:
        try:
            client.read_work_pools(limit=1)
        except Exception as error:
            raise CensregError(
                f"Prefect's API did not answer ({type(error).__name__}). Check that its server is "
                "running, and that PREFECT_API_URL names it and ends in /api."
            ) from None
        try:
            client.read_work_pool(pool)
        except ObjectNotFound:
            raise InputError(
                f"Prefect has no work pool {pool!r}. Create one with `prefect work-pool create "
                "NAME --type process`."
            ) from None
        place = str(home.path) if lacking else None
        made = applied(client, project, arguments | {"home": place}, pool)
    note_if_shared(workspace)
    return {"work_pool": pool, "deployments": pages(home, made), "home": place}
