"""One look at a project by a monitor, whose findings become metrics and events."""

from censreg.errors import CensregError, heard_warnings
from censreg.project.file import Project

from ..home.workspace import Workspace
from ..runtime.results import Result
from . import announcements
from .status import status


def look(project: Project, workspace: Workspace) -> Result:
    """The alarms that are on, by kind. Whatever stops the look is an alarm itself."""
    try:
        with heard_warnings():
            status(project, workspace.home, logs_drift=False, announces=True)
    except Exception as error:
        cause = str(error) if isinstance(error, CensregError) else type(error).__name__
        text = f"The project cannot be checked: {cause.rstrip('.')}. `censreg status` says more."
        announcements.of_alarms(workspace, {"check_failed": [text]})
    alarms = announcements.latest(workspace)["alarms"]
    return {kind: alarm["text"] for kind, alarm in alarms.items()}
