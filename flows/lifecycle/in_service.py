"""The version that a command scores with."""

from censreg.project.file import Project

from ..home.addresses import version_page
from ..home.folder import Home
from ..runtime.tasks import link
from ..tracking.served import Served, unchanged_champion


def served_for(home: Home, project: Project, number: int | None = None) -> Served:
    """That version, or else the champion, with the project's checks."""
    if number is not None or (served := unchanged_champion(home, project.name)) is None:
        from ..tracking import serving  # which imports MLflow

        served = serving.chosen(home, project.name, number)
    link(f"Version {served.version} in MLflow", version_page(home, project.name, served.version))
    return served.under(project)
