"""Screening scored rows before a fit: which are implausible, and which need a person's word."""

import numpy as np

from ...model.fitted import Fitted
from ...tables.dataset import Dataset
from ...tables.outliers import columns_of
from .cells import screen_cells, screen_repeats
from .findings import Findings, Standing
from .labels import screen_labels
from .times import screen_times


def screen(
    data: Dataset, standing: Standing, champion: Fitted | None, window: float | None
) -> Findings:
    """The scored rows come last, in the order of their arrival. A row keeps its first reason."""
    found = Findings(standing, np.full(len(data), "", object))
    if standing.screened.any():
        columns = columns_of(data)
        screen_repeats(data, found)
        screen_cells(data, columns, found)
        screen_times(data, window, found)
        screen_labels(data, columns, champion, found)
    return found
