"""Loading, promoting and rolling back a project's registered versions, from Python."""

from dataclasses import asdict
from pathlib import Path

from censreg import CensoredClassifier, CensoredRegressor
from censreg.estimators.loading import as_estimator
from censreg.project.file import load_project

from .home.folder import Home
from .home.workspace import Workspace
from .lifecycle import promotion
from .lifecycle.in_service import served_for
from .runtime.results import Result
from .tracking.store import Store

__all__ = ["load", "promote", "resume", "rollback"]

Place = str | Path


def load(
    project: Place, version: int | None = None, home: Place | None = None
) -> CensoredRegressor | CensoredClassifier:
    """That version, or else the champion, as a fitted estimator that scores raw rows."""
    served = served_for(Home.at(home), load_project(project), version)
    return as_estimator(served.model, served.options)


def promote(project: Place, version: int, reason: str = "", home: Place | None = None) -> Result:
    """Make a version the champion, whatever the gate said. Returns the decision."""
    return asdict(promotion.promote(_store(project, home), version, reason))


def rollback(project: Place, reason: str = "", home: Place | None = None) -> Result:
    """Go back to the previous champion, and hold promotion until `resume`."""
    return asdict(promotion.rollback(_store(project, home), reason))


def resume(project: Place, reason: str = "", home: Place | None = None) -> Result:
    """Let the gate promote again after a rollback."""
    return asdict(promotion.resume(_store(project, home), reason))


def _store(project: Place, home: Place | None) -> Store:
    return Store(Workspace.of(Home.at(home), load_project(project)))
