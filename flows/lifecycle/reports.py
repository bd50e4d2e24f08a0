"""Files made from a registered model."""

from pathlib import Path

from censreg.atomic import replacing
from censreg.errors import InputError, heard_warnings
from censreg.model.summary import summarise
from censreg.project.file import Project
from censreg.tables.files import files_of
from censreg.tables.writing import check_output, write_table

from ..runtime.results import Result, plain
from ..tracking import registry
from ..tracking.serving import NoChampion
from ..tracking.store import Store

_FIGURES = (".png", ".pdf", ".svg")


def check_figure(path: Path) -> None:
    if path.suffix.lower() not in _FIGURES:
        raise InputError(f"{path}: a figure's name must end in {', '.join(_FIGURES)}.")


def effects(
    project: Project, store: Store, number: int | None, out: Path | None, plot: Path | None
) -> Result:
    if out:
        check_output(out, *files_of(project))
    if plot:
        check_figure(plot)
    store = store.impatient()
    version = registry.champion(store) if number is None else registry.usable_version(store, number)
    if version is None:
        raise NoChampion(project.name)
    with heard_warnings() as warnings:
        model = registry.load_model(store, version)[0]
    table = summarise(model)
    if out:
        write_table(table, out)
    if plot:
        from censreg.evaluation import plots

        with replacing(plot) as draft:
            plots.coefficients(draft, model)
    warnings += [] if model.record.interpret.passed else [model.interpretation.text]
    rows = table.to_dict("records")
    return plain({"version": version.number, "effects": rows, **table.attrs, "warnings": warnings})
