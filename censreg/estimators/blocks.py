"""Scoring a large X a block at a time, since its marked cells take several times its own room."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import AnyArray
from ..censored import Censored, taken_back
from ..errors import CellError, CellProblem
from ..model.fitted import Fitted
from ..model.prediction.distribution import Predictive
from ..tables.raw.table import Table
from . import inputs

_CELLS_AT_ONCE = 1_000_000


def predictives(
    model: Fitted, X: Any, n_jobs: int | None, groups: AnyArray | None
) -> Iterator[Predictive]:
    """One error holds the bad cells of every block."""
    layout = model.design.layout
    rows = X if isinstance(X := taken_back(X), Censored) else inputs.as_table(X, layout)
    step = _CELLS_AT_ONCE // max(len(layout.columns), len(model.design.terms), 1) + 1
    if len(rows) <= step:
        yield from model.predictives(inputs.covariate_cells(rows, layout), n_jobs, None, groups)
        return
    problems: list[CellProblem] = []
    for first in range(0, len(rows), step):
        block = rows[first : first + step]
        numbers = first + np.arange(1, len(block) + 1)
        places = Table(pd.DataFrame(index=numbers), numbers=numbers)
        try:
            cells = inputs.covariate_cells(block, layout, first)
            if problems:
                model.design.bounds(cells, places)
            else:
                own = None if groups is None else groups[first : first + step]
                yield from model.predictives(cells, n_jobs, places, own)
        except CellError as error:
            problems += error.problems
    if problems:
        raise CellError(problems)
