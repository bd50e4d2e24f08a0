"""The version that a command scores with."""

from censreg.project.file import Project

from ..home.addresses import version_page
from ..home.folder import Home
from ..home.workspace import Workspace
from ..runtime.tasks import link
from ..tracking.served import Served, unchanged_champion


def served_for(home: Home, project: Project, number: int | None = None) -> Served:
    """That version, or else the champion, with the project's checks."""
    workspace = Workspace.of(home, project)
    is_plain = number is None and not workspace.shared
    if not is_plain or (served := unchanged_champion(home, project.name)) is None:
        from ..tracking import serving  # which imports MLflow

        served = serving.chosen(workspace, number)
    link(f"Version {served.version} in MLflow", version_page(home, project.name, served.version))
    return served.under(project)
