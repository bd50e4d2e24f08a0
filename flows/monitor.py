"""The flow that checks a project's alarms, where workers run it and no service may."""

from collections.abc import Sequence

from censreg.project.file import load_project

from .accounts.monitoring import of_monitoring
from .home.folder import Home
from .home.workspace import Workspace
from .lifecycle import announcements, watch
from .lifecycle.schedule import look_at_pause
from .runtime.results import Result
from .runtime.tasks import flow, step


@flow(of_monitoring)
def monitor(
    project: str, home: str | None = None, data: str | None = None, overrides: Sequence[str] = ()
) -> Result:
    """Check the alarms, and emit an event for each that has started or ended."""
    loaded = load_project(project, data, overrides)
    look_at_pause(workspace := Workspace.of(Home.at(home), loaded))
    alarms = step("check", watch.look)(loaded, workspace)
    announcements.send(workspace)
    return {"alarms": alarms}
