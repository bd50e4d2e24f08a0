"""The flows that fit: `train` on the project's files, and `retrain` on the journal too."""

from collections.abc import Sequence
from contextlib import AbstractContextManager

from censreg.errors import heard_warnings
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
    journal = Journal(place, loaded.name)
    with _training_turn(place, loaded), heard_warnings() as heard:
        rows = step(training_rows.from_files)(loaded)
        return _with_warnings(Training(loaded, place, journal, "train").run(rows, promote), heard)


@flow
def retrain(
    project: str, home: str | None = None, data: str | None = None, overrides: Sequence[str] = ()
) -> Result:
    """Refit exactly on all labelled and unlabelled rows, unless nothing has changed."""
    loaded, place = load_project(project, data, overrides), Home.at(home)
    journal = Journal(place, loaded.name)
    with (
        _training_turn(place, loaded),
        attempts.noted(place, loaded.name),
        heard_warnings() as heard,
    ):
        training = Training(loaded, place, journal, "retrain")
        rows = step(training.gather_rows)()
        step(training.measure_drift)()
        if judged := promotion.is_judged(training.store, training.fingerprint(rows)):
            return _with_warnings(training.skip(rows, judged), heard) | {"skipped": True}
        return _with_warnings(training.run(rows, promote=True), heard) | {"skipped": False}


def _with_warnings(result: Result, more: list[str]) -> Result:
    return result | {"warnings": list(dict.fromkeys(result["warnings"] + more))}


def _training_turn(home: Home, project: Project) -> AbstractContextManager[object]:
    return home.lock(f"{project.name}.train", f"another training of {project.name!r}")
