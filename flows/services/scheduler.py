"""The process that runs each project's deployments: retraining, the inbox and backtests."""

import logging
import sys
import threading
import time
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

from prefect import get_client, serve
from prefect.client.schemas.filters import DeploymentFilter, FlowRunFilter
from prefect.client.schemas.objects import ConcurrencyLimitConfig, ConcurrencyLimitStrategy
from prefect.deployments.runner import EntrypointType
from prefect.schedules import Cron, Interval
from prefect.states import Cancelled, Crashed

from censreg.project.file import Project, load_project
from censreg.project.settings import duration

from ..backtest import backtest
from ..home.folder import Home, read_json, write_json
from ..home.inbox import Inbox
from ..score import score_inbox
from ..train import retrain

_POLL_SECONDS = 2
# Files that a run left in the inbox, for want of a champion say, are tried again after this long.
_RETRY_SECONDS = 60
_ACTIVE = ["PENDING", "RUNNING", "CANCELLING"]
_log = logging.getLogger(__name__)


def deployments(project: Project, arguments: dict[str, Any]) -> list[Any]:
    schedule = project.settings.schedule
    timing = []
    if schedule.cron:
        timing = [Cron(schedule.cron, timezone=schedule.timezone)]
    elif schedule.every:
        every = timedelta(seconds=duration(schedule.every))
        timing = [Interval(every, anchor_date=datetime.fromtimestamp(0, UTC))]
    alone = ConcurrencyLimitConfig(limit=1, collision_strategy=ConcurrencyLimitStrategy.CANCEL_NEW)
    flows: list[tuple[Any, dict[str, Any]]] = [
        (retrain, {"schedules": timing, "concurrency_limit": alone}),
        (score_inbox, {}),
        (backtest, {}),
    ]
    shared = {"parameters": arguments, "entrypoint_type": EntrypointType.MODULE_PATH}
    return [flow.to_deployment(project.name, **shared, **more) for flow, more in flows]


def _runs(client: Any, deployment: Any, states: list[str]) -> list[Any]:
    return client.read_flow_runs(
        deployment_filter=DeploymentFilter.model_validate({"id": {"any_": [deployment]}}),
        flow_run_filter=FlowRunFilter.model_validate({"state": {"type": {"any_": states}}}),
    )


def clear_backlog(client: Any, deployment: Any) -> None:
    """A dead scheduler's runs would hold the deployment's one slot, and missed ones queue."""
    for run in _runs(client, deployment, _ACTIVE):
        client.set_flow_run_state(run.id, Crashed(message="The scheduler stopped."), force=True)
    now, scheduled = datetime.now(UTC), _runs(client, deployment, ["SCHEDULED"])
    missed = [run for run in scheduled if run.expected_start_time < now]
    for run in sorted(missed, key=lambda run: run.expected_start_time)[:-1]:
        client.set_flow_run_state(run.id, Cancelled(message="A later run stands in."), force=True)


def watch_inboxes(inboxes: dict[Any, Inbox]) -> None:
    """A look at a folder is free, and a flow run costs seconds, so runs start only for files."""
    tried: dict[Any, tuple[object, float]] = {}
    while True:
        for deployment, inbox in inboxes.items():
            try:
                inbox.take_back_changed()
                files = inbox.waiting()
                before, when = tried.get(deployment, (None, 0.0))
                if not files or (files == before and time.time() - when < _RETRY_SECONDS):
                    continue
                with get_client(sync_client=True) as client:
                    if not _runs(client, deployment, ["SCHEDULED", *_ACTIVE]):
                        client.create_flow_run_from_deployment(deployment)
                        tried[deployment] = files, time.time()
            except Exception:
                _log.exception("Could not start a run for %s", inbox.path)
        time.sleep(1)


def main(plan: dict[str, Any]) -> None:
    home, served, inboxes, backtests = Home.at(plan["home"]), [], {}, {}
    with get_client(sync_client=True) as client:
        for arguments in plan["projects"]:
            project = load_project(arguments["project"], arguments["data"], arguments["overrides"])
            made = deployments(project, arguments | {"home": plan["home"]})
            ids = [deployment.apply() for deployment in made]
            for deployment in ids:
                clear_backlog(client, deployment)
            _, inbox_id, backtest_id = ids
            inboxes[inbox_id] = Inbox.of(home, project)
            backtests[project.name] = str(backtest_id)
            served += made
    threading.Thread(target=watch_inboxes, args=(inboxes,), daemon=True).start()
    write_json(Path(plan["ready"]), backtests)
    serve(
        *served,
        pause_on_shutdown=False,
        print_starting_message=False,
        query_seconds=_POLL_SECONDS,
        prefetch_seconds=1,
    )


if __name__ == "__main__":
    main(read_json(Path(sys.argv[1])))
