"""The flow that marks and checks a project's cells."""

import time
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from censreg.arrays import AnyArray
from censreg.censored import STATUSES, Censored
from censreg.errors import warn
from censreg.evaluation.rehearsal import rehearse
from censreg.evaluation.splits import holdout
from censreg.model.options import Options
from censreg.project.file import load_project
from censreg.tables.dataset import Dataset
from censreg.tables.files import files_of
from censreg.tables.loading import load_dataset
from censreg.tables.marking.classes import as_written
from censreg.tables.outliers import naming_wild_rows
from censreg.tables.overview import overview
from censreg.tables.raw.notation import interval_text
from censreg.tables.writing import check_output, write_table

from .accounts.validation import of_validation
from .lifecycle import schedule
from .lifecycle.training_rows import chosen_from
from .runtime.results import Result
from .runtime.tasks import flow, step


@flow(of_validation)
def validate(
    project: str, data: str | None = None, overrides: Sequence[str] = (), cells: str | None = None
) -> Result:
    """Count each column's cells by status, and refuse what `train` would before it samples.

    Args:
        cells: A file to write every covariate cell to, even if training is refused.
    """
    loaded = load_project(project, data, overrides)
    options = Options.of(loaded)
    if cells:
        check_output(Path(cells), *files_of(loaded))
    schedule.next_after(loaded, time.time())
    rows = step("validate", load_dataset)(loaded)
    for warning in rows.warnings:
        warn(warning)
    if cells:
        step("write cells", write_cells, retried=True)(rows, Path(cells))
    training = chosen_from(rows, loaded)
    with naming_wild_rows(rows):
        step("rehearse", rehearse)(training.for_fitting(), holdout(training), options)
    return overview(rows)


def write_cells(rows: Dataset, path: Path) -> None:
    names = rows.layout.covariates
    places = [rows.layout.columns.index(name) for name in names]
    frame = pd.DataFrame(
        {
            "row": rows.numbers.repeat(len(names)),
            "column": pd.Categorical.from_codes(np.tile(range(len(names)), len(rows)), names),
            "status": pd.Categorical.from_codes(
                rows.X._status_codes()[:, places].ravel(), STATUSES
            ),
            "lower": rows.X.lower[:, places].ravel(),
            "upper": rows.X.upper[:, places].ravel(),
        }
    )
    if len(rows.tables) > 1:
        frame["file"] = rows.file_names.repeat(len(names))
    if rows.layout.id:
        frame["id"] = rows.ids.repeat(len(names))
    frame["response"] = _responses(rows).repeat(len(names))
    write_table(frame, path)


def _responses(rows: Dataset) -> AnyArray:
    """As a file would hold them: labels, numbers, or text such as <0.5."""
    if isinstance(y := as_written(rows.y, rows.layout), Censored):
        return np.array([*map(interval_text, y.lower, y.upper)], object)
    return y
