"""Whatever the caller passes as groups, weights and strata."""

from typing import Any

import numpy as np
import pandas as pd

from ..arrays import AnyArray, Floats
from ..errors import CellError, InputError
from ..survey import Survey
from ..tables.marking.grouping import UNPLACED, groups_in
from ..tables.raw.table import Table


def design_of(
    rows: int, groups: Any, sample_weight: Any = None, strata: Any = None
) -> tuple[AnyArray | None, Survey | None]:
    """The groups' keys are those that a project's columns would give."""
    names = list(columns := {} if groups is None else _columns("groups", groups, rows))
    if sample_weight is None and strata is None:
        return groups_in(Table(pd.DataFrame(columns)), names), None
    weights = np.ones(rows) if sample_weight is None else _weights(sample_weight, rows)
    if strata is not None:
        if len(own := _columns("strata", strata, rows)) > 1:
            raise InputError("strata must be one column. Join its columns into one.")
        columns |= own
    table, stratum = Table(pd.DataFrame(columns)), None if strata is None else "strata"
    for name in columns:
        if len(blank := np.flatnonzero((table.categories(name) == "") & (weights > 0))):
            raise CellError(table.problems(name, blank, UNPLACED))
    clusters = groups_in(table, names, stratum)
    return clusters, Survey.of(weights, table.categories(stratum) if stratum else None, clusters)


def _columns(name: str, given: Any, rows: int) -> dict[str, AnyArray]:
    cells = np.asarray(given, dtype=None if hasattr(given, "__array__") else object)
    if cells.shape[:1] != (rows,):
        raise InputError(f"{name} must have one entry for each of {rows} rows, not {cells.shape}.")
    cells = cells.reshape(rows, -1)
    return {f"{name} {j + 1}" if j else name: cells[:, j] for j in range(cells.shape[1])}


def _weights(given: Any, rows: int) -> Floats:
    try:
        weights = np.asarray(given, float)
    except (TypeError, ValueError) as error:
        raise InputError(f"sample_weight must hold numbers ({error}).") from None
    if weights.shape != (rows,):
        raise InputError(
            f"sample_weight must have one entry for each of {rows} rows, not {weights.shape}."
        )
    if len(bad := np.flatnonzero(~np.isfinite(weights) | (weights < 0))):
        raise InputError(
            f"sample_weight is {weights[bad[0]]} in row {bad[0] + 1}, and a weight is a number of "
            "0 or more. Give 0 to a row that is to be left out."
        )
    if not weights.any():
        raise InputError("Every sample_weight is zero, so there is no row to fit.")
    return weights
