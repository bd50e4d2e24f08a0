"""The process that runs each project's deployments: retraining, the inbox and backtests."""

import logging
import sys
import threading
import time
from datetime import UTC, datetime, timedelta
from functools import partial
from pathlib import Path
from typing import Any

from prefect import get_client, serve
from prefect.client.schemas.filters import DeploymentFilter, FlowRunFilter
from prefect.client.schemas.sorting import FlowRunSort
from prefect.schedules import Cron, Interval
from prefect.states import Cancelled, Crashed
from prefect.types.entrypoint import EntrypointType

from censreg.project.file import Project, load_project
from censreg.project.settings import duration

from ..backtest import backtest
from ..home.addresses import prefect_ui
from ..home.folder import Home, read_json, write_json
from ..home.inbox import Inbox
from ..lifecycle.schedule import note_pause
from ..score import score_inbox
from ..train import retrain
from . import pauses

_POLL_SECONDS, _SCHEDULE_POLL_SECONDS = 2, 5
# Files that a run left in the inbox, for want of a champion say, are tried again after this long.
_RETRY_SECONDS = 60
_ACTIVE = ["PENDING", "RUNNING", "CANCELLING"]
_log = logging.getLogger(__name__)


def deployments(client: Any, project: Project, arguments: dict[str, Any]) -> list[Any]:
    """A pause outlasts a restart."""
    schedule, timing = project.settings.schedule, []
    is_paused, is_off = pauses.switches(client, project.name)
    if schedule.cron:
        timing = [Cron(schedule.cron, timezone=schedule.timezone, active=not is_off)]
    elif schedule.every:
        every, start = timedelta(seconds=duration(schedule.every)), datetime.fromtimestamp(0, UTC)
        timing = [Interval(every, anchor_date=start, active=not is_off)]
    flows: list[tuple[Any, dict[str, Any]]] = [
        (retrain, {"schedules": timing, "paused": is_paused}),
        (score_inbox, {}),
        (backtest, {}),
    ]
    shared = {"parameters": arguments, "entrypoint_type": EntrypointType.MODULE_PATH}
    return [flow.to_deployment(project.name, **shared, **more) for flow, more in flows]


def _runs(client: Any, deployment: Any, states: list[str]) -> list[Any]:
    read = partial(
        client.read_flow_runs,
        deployment_filter=DeploymentFilter.model_validate({"id": {"any_": [deployment]}}),
        flow_run_filter=FlowRunFilter.model_validate({"state": {"type": {"any_": states}}}),
        sort=FlowRunSort.ID_DESC,
    )
    runs: list[Any] = []
    while page := read(offset=len(runs)):
        runs += page
    return runs


def clear_backlog(client: Any, deployment: Any) -> None:
    """A dead scheduler's runs would read as running for ever, and missed ones would all start."""
    for run in _runs(client, deployment, _ACTIVE):
        client.set_flow_run_state(run.id, Crashed(message="The scheduler stopped."), force=True)
    now, scheduled = datetime.now(UTC), _runs(client, deployment, ["SCHEDULED"])
    missed = [run for run in scheduled if run.expected_start_time < now]
    for run in sorted(missed, key=lambda run: run.expected_start_time)[:-1]:
        client.set_flow_run_state(run.id, Cancelled(message="A later run stands in."), force=True)


def watch_inboxes(inboxes: dict[Any, tuple[str, Inbox]]) -> None:
    """A look at a folder is free, and a flow run costs seconds, so runs start only for files."""
    tried: dict[Any, tuple[object, float]] = {}
    while True:
        for deployment, (name, inbox) in inboxes.items():
            try:
                inbox.take_back_changed()
                files = inbox.waiting()
                before, when = tried.get(deployment, (None, 0.0))
                if not files or (files == before and time.time() - when < _RETRY_SECONDS):
                    continue
                with get_client(sync_client=True) as client:
                    if not _runs(client, deployment, ["SCHEDULED", *_ACTIVE]):
                        client.create_flow_run_from_deployment(
                            deployment, name=f"score-inbox {name}"
                        )
                        tried[deployment] = files, time.time()
            except Exception:
                _log.exception("Could not start a run for %s", inbox.path)
        time.sleep(1)


def watch_schedules(home: Home, names: dict[Any, str]) -> None:
    """Note each pause, and name the runs to come, which the server names at random."""
    while True:
        try:
            with get_client(sync_client=True) as client:
                for deployment, name in names.items():
                    note_pause(home, name, any(pauses.switches(client, name)))
                    for run in _runs(client, deployment, ["SCHEDULED"]):
                        if run.auto_scheduled and run.name != f"retrain {name}":
                            client.update_flow_run(run.id, name=f"retrain {name}")
        except Exception:
            _log.exception("Could not read the schedules")
        time.sleep(_SCHEDULE_POLL_SECONDS)


def main(plan: dict[str, Any]) -> None:
    home, served, inboxes, schedules, pages = Home.at(plan["home"]), [], {}, {}, {}
    with get_client(sync_client=True) as client:
        for arguments in plan["projects"]:
            project = load_project(arguments["project"], arguments["data"], arguments["overrides"])
            made = deployments(client, project, arguments | {"home": plan["home"]})
            ids = [deployment.apply() for deployment in made]
            for deployment in ids:
                clear_backlog(client, deployment)
            retrain_id, inbox_id, backtest_id = ids
            inboxes[inbox_id] = project.name, Inbox.of(home, project)
            schedules[retrain_id] = project.name
            pages[project.name] = {
                key: f"{prefect_ui(home)}/deployments/deployment/{deployment}"
                for key, deployment in (("backtest", backtest_id), ("retrain", retrain_id))
            }
            served += made
    threading.Thread(target=watch_inboxes, args=(inboxes,), daemon=True).start()
    threading.Thread(target=watch_schedules, args=(home, schedules), daemon=True).start()
    write_json(Path(plan["ready"]), pages)
    serve(
        *served,
        pause_on_shutdown=False,
        print_starting_message=False,
        query_seconds=_POLL_SECONDS,
        prefetch_seconds=1,
    )


if __name__ == "__main__":
    main(read_json(Path(sys.argv[1])))
