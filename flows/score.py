"""The flows that score with the champion: one file, or all that wait in the inbox."""

import time
from collections.abc import Sequence
from pathlib import Path

from censreg.errors import CellError, CellProblem, warn
from censreg.project.file import Project, load_project
from censreg.tables.files import files_at, files_of, passed_over
from censreg.tables.writing import check_output

from .accounts.scoring import of_inbox, of_scoring
from .home.folder import Home
from .home.inbox import DOUBTED_SECONDS, Inbox, State, state_of
from .home.journal import Journal, JournalError
from .home.workspace import Workspace
from .lifecycle.file_scoring import FileChanged, score_files
from .lifecycle.in_service import served_for
from .runtime.disk import DISK_ERRORS
from .runtime.results import Result
from .runtime.tasks import flow, step
from .tracking.served import Served


@flow(of_scoring)
def score(
    project: str,
    file: str,
    out: str,
    home: str | None = None,
    data: str | None = None,
    overrides: Sequence[str] = (),
    exact: bool = False,
    journal: bool = True,
    skip_bad_rows: bool = False,
    version: int | None = None,
) -> Result:
    """Score a file's rows.

    Args:
        file: The raw rows: a file, folder or glob.
        out: The file to write.
        exact: Refit with these rows first.
        journal: Keep the rows for later retraining.
        skip_bad_rows: Score the good rows, and list the others.
        version: The version to use in place of the champion.
    """
    loaded, place = load_project(project, data, overrides), Home.at(home)
    paths = files_at(Path(file))
    check_output(Path(out), *files_of(loaded), *paths)
    served = step("load", served_for)(place, loaded, version)
    kept, read = Journal(Workspace.of(place, loaded)), None
    if exact:
        from .lifecycle.exact_scoring import refitted  # the sampler would slow every other start

        served, read = step("fit", refitted, retried=True)(
            loaded, served, paths, kept, skip_bad_rows
        )
    result = step("score", score_files, retried=True)(
        loaded, served, paths, Path(out), kept, journal, skip_bad_rows, None, read
    )
    return result | {"warnings": passed_over(Path(file))}


@flow(of_inbox)
def score_inbox(
    project: str, home: str | None = None, data: str | None = None, overrides: Sequence[str] = ()
) -> Result:
    """Score each file that waits in the inbox. A bad one is set aside, and the others go on."""
    loaded, place = load_project(project, data, overrides), Home.at(home)
    inbox, journal = Inbox.of(place, loaded), Journal(workspace := Workspace.of(place, loaded))
    outcomes: Result = {"scored": {}, "set_aside": {}, "stuck": {}, "rejected_rows": {}}
    with workspace.lock("inbox"):
        served = step("load", served_for)(place, loaded)
        inbox.take_back_changed()
        time.sleep(inbox.seconds_until_settled())
        for path, state in inbox.waiting().items():
            try:
                for kind, value in _take(loaded, served, journal, inbox, path, state).items():
                    outcomes[kind][path.name] = value
            except OSError as error:
                if error.errno in DISK_ERRORS or isinstance(error, JournalError):
                    raise  # no other file would fare better, and all wait for the next run
                outcomes["stuck"][path.name] = error.strerror
                warn(f"{path} stays in the inbox: {error.strerror}. Rename it, or move it away.")
        inbox.note_stuck(outcomes["stuck"])
        delayed = [path.name for path in inbox.delayed()]
        for name in delayed:
            warn(
                f"The last line of {name} has no end, so the file may be cut off. It is scored "
                f"once it has one, or has not changed for {DOUBTED_SECONDS} seconds."
            )
    result = {"version": served.version, "rows": sum(outcomes["scored"].values()), **outcomes}
    return result | {"inbox": str(inbox.path), "delayed": delayed}


def _take(
    project: Project, served: Served, journal: Journal, inbox: Inbox, path: Path, state: State
) -> Result:
    """Empty if the file changed meanwhile. It then stays, and is scored when it has settled."""
    out, skip = inbox.output_for(path), project.settings.inbox.skip_bad_rows

    def is_unchanged() -> bool:
        return state_of(path) == state

    try:
        result = step("score", score_files, retried=True)(
            project, served, [path], out, journal, True, skip, is_unchanged
        )
    except (OSError, JournalError):
        raise  # the fault is not in the file's content
    except Exception as error:
        if isinstance(error, FileChanged) or not is_unchanged():
            return {}
        inbox.set_aside(path, str(error))
        return {"set_aside": str(error)}
    if not inbox.finish(path, state):
        return {}
    if rejected := result.get("rejected"):
        inbox.note_bad_rows(path, str(CellError([CellProblem(**cell) for cell in rejected])))
        return {"scored": result["rows"], "rejected_rows": result["rejected_rows"]}
    return {"scored": result["rows"]}
