"""The flows that fit: `train` on the project's files, and `retrain` on the journal too."""

from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext

from censreg.project.file import Project, load_project

from .accounts.training import of_training
from .home.folder import Home
from .lifecycle import attempts
from .lifecycle.training import Training
from .runtime.results import Result
from .runtime.tasks import current_run, flow, step


@flow(of_training)
def train(
    project: str,
    home: str | None = None,
    data: str | None = None,
    overrides: Sequence[str] = (),
    promote: bool = True,
) -> Result:
    """Validate, fit, evaluate, log and register a version, and pass it through the gate.

    Args:
        promote: Let the gate make the version the champion.
    """
    loaded, place = load_project(project, data, overrides), Home.at(home)
    with _training_turn(place, loaded):
        return step("validate", Training, retried=True)(loaded, place, "train").run(promote)


@flow(of_training)
def retrain(
    project: str, home: str | None = None, data: str | None = None, overrides: Sequence[str] = ()
) -> Result:
    """Refit exactly on all labelled and unlabelled rows, unless nothing has changed."""
    loaded, place = load_project(project, data, overrides), Home.at(home)
    # Prefect's own limit rests on a lease, and would end the run if its server restarted.
    slot, is_deployed = f"{loaded.name}.deployed", (run := current_run()) and run.is_deployed
    if is_deployed and place.is_locked(slot):
        return {"skipped": True, "outcome": "skipped", "reason": "An earlier run is still going."}
    with (
        place.lock(slot) if is_deployed else nullcontext(),
        _training_turn(place, loaded),
        attempts.noted(place, loaded.name),
    ):
        training = step("validate", Training, retried=True)(loaded, place, "retrain")
        if training.judged:
            return training.skip(training.judged) | {"skipped": True}
        return training.run(promote=True) | {"skipped": False}


def _training_turn(home: Home, project: Project) -> AbstractContextManager[object]:
    return home.lock(f"{project.name}.train", f"another training of {project.name!r}")
