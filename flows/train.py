"""The flows that fit: `train` on the project's files, and `retrain` on the journal too."""

from collections.abc import Sequence
from contextlib import AbstractContextManager

from censreg.project.file import Project, load_project

from .home.folder import Home
from .home.journal import Journal
from .lifecycle import attempts, promotion, training_rows
from .lifecycle.training import Training
from .runtime.results import Result
from .runtime.tasks import flow, step


@flow
def train(
    project: str,
    home: str | None = None,
    data: str | None = None,
    overrides: Sequence[str] = (),
    promote: bool = True,
) -> Result:
    """Validate, fit, evaluate, log, register, and pass the new version through the gate."""
    loaded, place = load_project(project, data, overrides), Home.at(home)
    with _training_turn(place, loaded), Journal(place, loaded.name) as journal:
        rows = step(training_rows.from_files)(loaded)
        return Training(loaded, place, journal, "train").run(rows, promote)


@flow
def retrain(
    project: str, home: str | None = None, data: str | None = None, overrides: Sequence[str] = ()
) -> Result:
    """Refit exactly on all labelled and unlabelled rows, unless nothing has changed."""
    loaded, place = load_project(project, data, overrides), Home.at(home)
    with (
        _training_turn(place, loaded),
        attempts.noted(place, loaded.name),
        Journal(place, loaded.name) as journal,
    ):
        training = Training(loaded, place, journal, "retrain")
        known = training.champion.rows if training.champion else None
        rows = step(training_rows.with_journal)(loaded, journal, known)
        step(training.measure_drift)()
        if judged := promotion.is_judged(training.store, training.fingerprint(rows)):
            return training.skip(rows, judged) | {"skipped": True}
        return training.run(rows, promote=True) | {"skipped": False}


def _training_turn(home: Home, project: Project) -> AbstractContextManager[object]:
    return home.lock(f"{project.name}.train", f"another training of {project.name!r}")
