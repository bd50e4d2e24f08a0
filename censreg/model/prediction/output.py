"""The output table."""

from collections.abc import Iterable, Sequence

import numpy as np

from ...arrays import AnyArray
from ...tables.marking.cells import Cells
from ...tables.raw.table import Table
from .distribution import Predictive

Answers = dict[str, AnyArray]


def output_table(
    predictives: Iterable[Predictive], table: Table, cells: Cells, thresholds: Sequence[float]
) -> Answers:
    """The response, where there is one, reaches only `log_score`."""
    labelled, done, parts = not cells.y.missing.all(), 0, []
    for predictive in predictives:
        parts.append(predictive._output(thresholds))
        if labelled:
            parts[-1]["log_score"] = predictive.logpdf(cells.y[done : done + len(predictive)])
        done += len(predictive)
    columns = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    if not ((name := cells.layout.id) and table.has(name)):
        return columns
    return {f"{name}_id" if name in columns else name: table.column(name).to_numpy(), **columns}
