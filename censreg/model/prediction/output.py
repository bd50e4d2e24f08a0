"""Raw rows to answers: the one path of the command, the inbox, the endpoint and MLflow."""

from collections.abc import Sequence

import numpy as np

from ...arrays import AnyArray
from ...censored import Censored
from ...errors import warn
from ...tables.marking.cells import Cells, Marker, cells_of
from ...tables.marking.rules import mark
from ...tables.raw.notation import number_text
from ...tables.raw.table import Table
from ..design.standardise import Origins
from ..fitted import Fitted
from .chances import Chances
from .distributions import Predictive

_QUANTILES = {"q05": 0.05, "q50": 0.5, "q95": 0.95}

Answers = dict[str, AnyArray]


def read_rows(model: Fitted, table: Table, marker: Marker = mark) -> Cells:
    cells = cells_of(table, model.design.layout, with_response=True, marker=marker)
    for message in cells.warnings:
        warn(message)
    return cells


def answers(
    model: Fitted,
    table: Table,
    cells: Cells,
    thresholds: Sequence[float] | None = None,
    n_jobs: int | None = None,
) -> Answers:
    """The output's columns. The response, where there is one, reaches only `log_score`."""
    layout = model.design.layout
    thresholds = layout.thresholds if thresholds is None else thresholds
    labelled, done, parts = not cells.y.missing.all(), 0, []
    for predictive in model.predictives(cells.X, n_jobs, Origins(table.source, table.numbers)):
        y = cells.y[done : done + len(predictive)]
        parts.append(_columns(predictive, thresholds, y if labelled else None))
        done += len(predictive)
    columns = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    if not (layout.id and table.has(layout.id)):
        return columns
    name = f"{layout.id}_id" if layout.id in columns else layout.id
    return {name: table.column(layout.id).to_numpy(), **columns}


def _columns(predictive: Predictive, thresholds: Sequence[float], y: Censored | None) -> Answers:
    if isinstance(predictive, Chances):
        columns = {"probability": predictive.by_class[:, 1]}
    else:
        columns = {"mean": predictive.mean, "sd": predictive.std}
        columns |= zip(_QUANTILES, predictive.quantile(list(_QUANTILES.values())), strict=True)
        columns |= {f"p_above_{number_text(t)}": predictive.sf(t) for t in thresholds}
    if y is not None:
        columns["log_score"] = predictive.logpdf(y)
    return columns
