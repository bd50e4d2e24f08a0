"""Keeping the projects' alarms current, and sending their events to a server if one is running."""

import json
import logging
import sys
import time
from collections.abc import Sequence
from typing import Any

from censreg.errors import CensregError, heard_warnings
from censreg.project.file import Project, load_project
from censreg.tables.files import files_of

from ..home.folder import Home
from ..home.workspace import Workspace
from ..lifecycle import announcements, watch
from ..lifecycle.schedule import look_at_pause
from ..tracking.store import OtherRegistry, require_the_shared_one
from . import prefect_server

_POLL_SECONDS = 5
_SECONDS_BETWEEN_LOOKS = (30, 600)
_MOST_SHARE_LOOKING = 0.05  # of one core's time
_log = logging.getLogger(__name__)


def ask_about_pause(workspace: Workspace, project: Project) -> None:
    schedule, home = project.settings.schedule, workspace.home
    # With no server, Prefect is still needed to read a cron line.
    needs_prefect = schedule.cron or (schedule.every and prefect_server.running_server(home))
    if needs_prefect and (server := prefect_server.connect(home)):
        look_at_pause(workspace, server)


def sees_all(workspace: Workspace, project: Project) -> bool:
    """A machine that only scores need not have the data, and leaves the alarms to one that has."""
    try:
        require_the_shared_one(workspace)
    except OtherRegistry:
        return False
    return not workspace.shared or files_of(project) != [project.path]


def deliver(workspace: Workspace) -> None:
    has_news = announcements.latest(workspace)["unsent"]
    if has_news and prefect_server.running_server(workspace.home):
        announcements.send(workspace, prefect_server.connect(workspace.home))


class _Watch:
    """Of all that watch a project, whichever first finds the last look too old takes the next."""

    def __init__(self, home: Home, arguments: dict[str, Any]) -> None:
        self.arguments = [arguments[key] for key in ("project", "data", "overrides")]
        self.workspace = Workspace.of(home, load_project(*self.arguments))
        self.looked_at: float | None = None
        self.pause: float = _SECONDS_BETWEEN_LOOKS[0]

    def poll(self) -> None:
        note = announcements.synchronised(self.workspace)
        by_any = 0 if announcements.awaits(self.workspace, note) else note["checked"]
        checked = max(by_any, self.looked_at or 0)
        if abs((started := time.time()) - checked) >= self.pause:
            self._look()
            if self.looked_at:  # the first look also loads the code
                least, most = _SECONDS_BETWEEN_LOOKS
                self.pause = min(max((time.time() - started) / _MOST_SHARE_LOOKING, least), most)
            self.looked_at = time.time()
        deliver(self.workspace)

    def _look(self) -> None:
        try:
            project = load_project(*self.arguments)
        except CensregError as error:
            announcements.of_alarms(self.workspace, {"check_failed": [str(error)]})
            return
        if sees_all(self.workspace, project):
            ask_about_pause(self.workspace, project)
            watch.look(project, self.workspace)


def keep_watch(home: Home, projects: Sequence[dict[str, Any]]) -> None:
    watches = [_Watch(home, arguments) for arguments in projects]
    while True:
        for each in watches:
            try:
                with heard_warnings() as warnings:
                    each.poll()
                for text in warnings:
                    _log.warning("%s", text)
            except Exception:
                _log.exception("Could not check %s", each.workspace.name)
        time.sleep(_POLL_SECONDS)


if __name__ == "__main__":
    plan = json.loads(sys.argv[1])
    keep_watch(Home.at(plan["home"]), plan["projects"])
