"""A made-up row that a model can score, for pages that show its input."""

import math
from contextlib import suppress
from typing import Any

from ..errors import InputError
from ..project.section import Range
from ..project.settings import Output
from ..tables.raw.table import Table
from . import scoring
from .design.terms import Term
from .fitted import FAR_COLUMN, Fitted


def example_row(model: Fitted) -> dict[str, Any]:
    """Of typical values, and so no training row. One cell is a non-detect, if that is allowed."""
    design, layout = model.design, model.design.layout
    unread = {layout.response, layout.id, layout.time, *layout.group, *layout.namesakes}
    row: dict[str, Any] = {name: None for name in layout.roles if name not in unread}
    for name, condition in (item for rule in reversed(layout.rules) for item in rule.where.items()):
        ends = [condition.min, condition.max, 0] if isinstance(condition, Range) else condition
        row[name] = next((value for value in ends if value is not None), None)
    row |= {t.column: _typical(t, t.column in layout.log) for t in design.terms if t.level is None}
    row |= {name: levels[0] for name, levels in design.levels.items()}
    for _, check, columns in layout.bound_checks:
        for name in row.keys() & columns:
            if check.allowed:
                row[name] = check.allowed[0]
            elif check.min is not None or check.max is not None or check.max_missing == 0:
                value = row[name] if isinstance(row[name], int | float) else 0
                value = value if check.min is None else max(value, check.min)
                row[name] = value if check.max is None else min(value, check.max)
    for term in sorted(design.having("covariate"), key=lambda term: -term.share_censored)[:1]:
        with suppress(InputError):
            censored = row | {term.column: f"<{row[term.column]}"}
            scoring.check(model, Table.from_records([censored], "", layout.decimal_mark))
            return censored
    return row


def example_label(model: Fitted) -> dict[str, Any]:
    design, layout = model.design, model.design.layout
    typical = (
        layout.classes[0] if layout.classes else _typical(design.response, design.logs_response)
    )
    return {layout.response: typical}


def answer_names(model: Fitted, output: Output | None = None) -> list[str]:
    """The columns of an answer, but for the id and the log score, which depend on the rows."""
    return [*model.for_average_row()._output((output or model.output).thresholds), FAR_COLUMN]


def _typical(term: Term, logged: bool) -> float:
    value = min(max(term.centre, term.lowest), term.highest)
    value, spread = (math.exp(value),) * 2 if logged else (value, term.scale or 1.0)
    return round(value, max(1 - math.floor(math.log10(spread)), 0) + logged)
