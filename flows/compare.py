"""The flow that scores registered versions on the same rows."""

import tempfile
from collections.abc import Sequence
from pathlib import Path

from censreg.atomic import replacing
from censreg.errors import InputError, heard_warnings, listing, warn
from censreg.evaluation import plots
from censreg.evaluation.contenders import Contender
from censreg.evaluation.versions import compare_versions
from censreg.model.fitted import Fitted
from censreg.project.file import Project, load_project
from censreg.tables.dataset import Dataset
from censreg.tables.loading import load_dataset

from .accounts.studies import of_comparison
from .home.folder import Home
from .home.journal import Journal
from .home.workspace import Workspace
from .lifecycle import training_rows
from .lifecycle.checkup import check_up
from .lifecycle.reports import check_figure
from .runtime.results import Result, plain
from .runtime.tasks import flow, step
from .tracking import registry
from .tracking.comparisons import Study
from .tracking.store import Store


@flow(of_comparison)
def compare(
    project: str,
    versions: Sequence[int] = (),
    home: str | None = None,
    data: str | None = None,
    overrides: Sequence[str] = (),
    plot: str | None = None,
) -> Result:
    """Score versions on labelled rows that none was fitted to, or else by their twins.

    Args:
        versions: Two or more. With none, the latest two are compared.
        plot: A .png, .pdf or .svg file to draw the differences in.
    """
    loaded, place = load_project(project, data, overrides), Home.at(home)
    if plot:
        check_figure(Path(plot))
    with tempfile.TemporaryDirectory() as scratch:
        study = Study("compare", loaded, place, Path(scratch))

        def keep(name: str, twin: Fitted) -> None:
            study.add_fit(name, {}, twin.record, twin.posterior())

        contenders, rows = step("load", _loaded, retried=True)(loaded, place, versions)
        comparison, basis = step("evaluate", compare_versions)(
            rows, contenders, loaded.settings.model.n_jobs, keep
        )
        facts = {"versions": [int(name[1:]) for name in contenders], "basis": basis}
        result = plain(facts | comparison.facts())
        text = f"{of_comparison(result).lines[0]} {comparison.verdict}"
        name = f"compare {listing(contenders)}"
        run_id = step("log", study.log, retried=True)(name, text, rows, comparison, facts)
    if plot:
        with replacing(Path(plot)) as draft:
            plots.differences(draft, comparison, "log_score")
    return result | {"run_id": run_id}


def _loaded(
    project: Project, home: Home, numbers: Sequence[int]
) -> tuple[dict[str, Contender], Dataset]:
    """The rows are those that a retraining would use today, or those of `--data` alone."""
    store = Store(Workspace.of(home, project))
    usable = [version.number for version in registry.versions(store) if not version.pruned]
    if len(numbers := list(dict.fromkeys(numbers)) or sorted(usable[:2])) < 2:
        raise InputError(
            f"A comparison takes two versions or more. Those of {project.name!r} are: "
            f"{listing(usable) or 'none'}."
        )
    contenders = {
        f"v{number}": registry.load_contender(store, registry.usable_version(store, number))
        for number in numbers
    }
    with heard_warnings():  # they are for `status`
        past = check_up(store).past(project)
    theirs = [name for each in contenders.values() for name in each.model.design.layout.raw_columns]
    if project.data_given:
        rows = load_dataset(project, skip_bad_files=True, only=past.columns)
    else:
        rows = training_rows.with_journal(
            project, Journal(Workspace.of(home, project)), past, theirs
        ).data
    for warning in rows.warnings:
        warn(warning)
    return contenders, rows
