"""The flows that fit: `train` on the project's files, and `retrain` on the journal too."""

from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext

from censreg.project.file import load_project

from .accounts.training import of_training
from .home.folder import Home
from .home.workspace import Workspace
from .lifecycle import announcements, attempts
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
    workspace = Workspace.of(Home.at(home), loaded := load_project(project, data, overrides))
    with _training_turn(workspace):
        training = step("validate", Training, retried=True)(loaded, workspace, "train")
        return _told(training, training.run(promote))


@flow(of_training)
def retrain(
    project: str, home: str | None = None, data: str | None = None, overrides: Sequence[str] = ()
) -> Result:
    """Refit exactly on all labelled and unlabelled rows, unless nothing has changed."""
    workspace = Workspace.of(Home.at(home), loaded := load_project(project, data, overrides))
    # Prefect's own limit rests on a lease, and would end the run if its server restarted.
    is_deployed = (run := current_run()) and run.is_deployed
    if is_deployed and workspace.is_locked("deployed"):
        return {"skipped": True, "outcome": "skipped", "reason": "An earlier run is still going."}
    with (
        workspace.lock("deployed") if is_deployed else nullcontext(),
        _training_turn(workspace),
        attempts.noted(workspace),
    ):
        training = step("validate", Training, retried=True)(loaded, workspace, "retrain")
        if training.judged:
            return _told(training, training.skip(training.judged) | {"skipped": True})
        return _told(training, training.run(promote=True) | {"skipped": False})


def _training_turn(workspace: Workspace) -> AbstractContextManager[object]:
    return workspace.lock("train", f"another training of {workspace.name!r}")


def _told(training: Training, result: Result) -> Result:
    workspace = training.store.workspace
    announcements.of_decisions(workspace, training.found.history)  # any that a crash left untold
    if current_run():
        announcements.send(workspace)
    return result
