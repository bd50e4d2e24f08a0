"""The flow that writes multiple imputations, in the long layout that R's mice reads."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from censreg.arrays import Floats, Rng
from censreg.errors import InputError, count_of, warn
from censreg.memory import require_memory
from censreg.model.caveats import CAVEATS
from censreg.model.fitted import Fitted
from censreg.model.imputation import imputations, warn_of_doubts
from censreg.project.file import load_project
from censreg.tables.files import files_at, files_of, passed_over, read_files
from censreg.tables.marking.cells import require_columns
from censreg.tables.marking.schema import validated
from censreg.tables.raw.table import Table
from censreg.tables.writing import check_output, write_table

from .accounts.scoring import of_imputing
from .home.folder import Home
from .lifecycle.in_service import served_for
from .runtime.results import Result
from .runtime.tasks import flow, step


@flow(of_imputing)
def impute(
    project: str,
    file: str,
    out: str,
    home: str | None = None,
    data: str | None = None,
    overrides: Sequence[str] = (),
    size: int = 20,
    version: int | None = None,
) -> Result:
    """Write the incomplete rows as copy 0, and then the completed copies.

    Args:
        file: The raw rows: a file, folder or glob.
        out: The file to write.
        size: The number of completed copies.
        version: The version to use in place of the champion.
    """
    loaded, paths = load_project(project, data, overrides), files_at(Path(file))
    check_output(Path(out), *files_of(loaded), *paths)
    served = step("load", served_for)(Home.at(home), loaded, version)
    layout = served.model.design.layout
    tables = read_files(paths, loaded.settings, layout)
    if not tables:
        raise InputError(f"{paths[0]} has a header but no rows.")
    warn_of_doubts(served.model, served.options)
    frame = step("impute", long_layout)(served.model, tables, size)
    step("write", write_table, retried=True)(frame, Path(out))
    result = {"rows": sum(map(len, tables)), "size": size, "version": served.version, "out": out}
    result["fit_to_interpret"] = served.model.record.interpret.passed and not served.model.pool
    result["caveats"] = [CAVEATS[key].text for key in served.model.caveats if not served.model.pool]
    return result | {"warnings": passed_over(Path(file))}


def long_layout(model: Fitted, tables: list[Table], size: int) -> pd.DataFrame:
    rows = sum(map(len, tables))
    # The copies and the frame that joins them are held together.
    numbers = 2 * (int(size) + 1) * rows * (len(model.design.layout.numeric) + 2)
    work = f"Imputing {size:,} copies of {count_of(rows, 'row')}"
    require_memory(8 * numbers, work, "Lower `size`, or split the file.")
    rng = np.random.default_rng([model.record.seed, 1])
    by_table = [_copies(rng, model, table, size) for table in tables]
    copies = [pd.concat(parts, ignore_index=True) for parts in zip(*by_table, strict=True)]
    for number, copy in enumerate(copies):
        copy.insert(0, ".id", np.arange(1, len(copy) + 1))
        copy.insert(0, ".imp", number)
    return pd.concat(copies, ignore_index=True)


def _copies(rng: Rng, model: Fitted, table: Table, size: int) -> list[pd.DataFrame]:
    """Copy 0 is blank wherever a cell is open. Columns that the model does not use go along."""
    layout = model.design.layout
    require_columns(table, layout)
    X, y, _ = model.read_rows(table, validated)
    model.design.bounds(X, table)
    if y.missing.all():
        warn(
            f"{table.title} has no response. The copies then understate its link with the censored "
            "cells, so do not use them to regress it."
        )
    names = {place: name for name in layout.raw_columns if (place := table.place(name)) is not None}
    raw = table.frame.set_axis([names.get(j, name) for j, name in enumerate(table.names)], axis=1)
    raw = raw.loc[:, ~raw.columns.duplicated() & ~raw.columns.isin([".imp", ".id", ""])]
    places = {name: layout.columns.index(name) for name in layout.numeric}
    is_amount = table.has(layout.response) and not layout.classes
    drawn = [*layout.numeric, *[layout.response] * is_amount]
    kept = raw.drop(columns=drawn, errors="ignore").reset_index(drop=True)
    order = list(dict.fromkeys([*raw.columns, *drawn]))

    def frame(cells: Floats, response: Floats) -> pd.DataFrame:
        columns = {name: cells[:, place] for name, place in places.items()}
        return kept.join(pd.DataFrame(columns | ({layout.response: response} if is_amount else {})))

    incomplete = frame(*(np.where(part.observed, part.lower, np.nan) for part in (X, y)))
    copies = imputations(rng, model, X, y, size, model.groups_in(table))
    return [incomplete[order], *(frame(copy.X, copy.y)[order] for copy in copies)]
