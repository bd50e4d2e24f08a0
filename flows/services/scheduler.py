"""The process that runs each project's deployments, and watches its inbox and its alarms."""

import logging
import sys
import threading
import time
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import Any

from prefect import get_client, serve
from prefect.client.schemas.filters import DeploymentFilter, FlowRunFilter
from prefect.client.schemas.sorting import FlowRunSort
from prefect.states import Cancelled, Crashed

from censreg.project.file import load_project

from ..home.folder import Home, read_json, write_json
from ..home.inbox import Inbox
from ..home.workspace import Workspace
from ..lifecycle.schedule import look_at_pause
from . import deployments
from .watcher import keep_watch

_POLL_SECONDS, _SCHEDULE_POLL_SECONDS = 2, 5
# Files that a run left in the inbox, for want of a champion say, are tried again after this long.
_RETRY_SECONDS = 60
_ACTIVE = ["PENDING", "RUNNING", "CANCELLING"]
_log = logging.getLogger(__name__)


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


def watch_schedules(workspaces: dict[Any, Workspace]) -> None:
    """Note each pause, and name the runs to come, which the server names at random."""
    while True:
        try:
            with get_client(sync_client=True) as client:
                for deployment, workspace in workspaces.items():
                    look_at_pause(workspace)
                    for run in _runs(client, deployment, ["SCHEDULED"]):
                        if run.auto_scheduled and run.name != f"retrain {workspace.name}":
                            client.update_flow_run(run.id, name=f"retrain {workspace.name}")
        except Exception:
            _log.exception("Could not read the schedules")
        time.sleep(_SCHEDULE_POLL_SECONDS)


def main(plan: dict[str, Any]) -> None:
    home, served, inboxes, schedules, pages = Home.at(plan["home"]), [], {}, {}, {}
    with get_client(sync_client=True) as client:
        for arguments in plan["projects"]:
            project = load_project(arguments["project"], arguments["data"], arguments["overrides"])
            made = deployments.applied(client, project, arguments | {"home": plan["home"]})
            for deployment, key in made.values():
                clear_backlog(client, key)
                served.append(deployment)
            inboxes[made["score-inbox"][1]] = project.name, Inbox.of(home, project)
            schedules[made["retrain"][1]] = Workspace.of(home, project)
            links = deployments.pages(home, made)
            pages[project.name] = {name: links[name] for name in ("backtest", "retrain")}
    threading.Thread(target=keep_watch, args=(home, plan["projects"]), daemon=True).start()
    threading.Thread(target=watch_inboxes, args=(inboxes,), daemon=True).start()
    threading.Thread(target=watch_schedules, args=(schedules,), daemon=True).start()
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
