"""A made-up row that a model can score, for pages that show its input."""

import math
from contextlib import suppress
from typing import Any

from ..errors import InputError, heard_warnings
from ..project.checks import Check
from ..project.section import Range
from ..project.settings import Output
from ..tables.raw.conditions import comparable
from ..tables.raw.table import Table
from .design.terms import Term
from .fitted import FAR_COLUMN, Fitted


def example_row(model: Fitted) -> dict[str, Any]:
    """Of typical values, and so no training row. One cell is censored, if that is allowed."""
    design, layout = model.design, model.design.layout
    unread = {layout.response, layout.id, layout.time, *layout.group, *layout.namesakes}
    unread |= {*layout.design_columns}
    row: dict[str, Any] = {name: None for name in layout.roles if name not in unread}
    for name, condition in (item for rule in reversed(layout.rules) for item in rule.where.items()):
        ends = [condition.min, condition.max, 0] if isinstance(condition, Range) else condition
        row[name] = next((value for value in ends if value is not None), None)
    row |= {t.column: _typical(t, t.column in layout.log) for t in design.terms if t.level is None}
    row |= {name: levels[0] for name, levels in design.levels.items()}
    for _, check, columns in layout.bound_checks:
        for name in row.keys() & columns:
            row[name] = _meeting(check, row[name], design.levels.get(name), name in layout.log)
    for term in sorted(design.having("covariate"), key=lambda term: -term.share_censored)[:1]:
        sides = {rule.side for rule in layout.rules if term.column in rule.columns}
        censored = row | {term.column: f"{'>' if sides == {'right'} else '<'}{row[term.column]}"}
        with suppress(InputError), heard_warnings() as doubts:
            table = Table.from_records([censored], "", layout.decimal_mark)
            design.bounds(model.read_rows(table).X)
            return row if doubts else censored
    return row


def _meeting(check: Check, value: Any, levels: list[str] | None, logged: bool) -> Any:
    """A value that passes the check, and is near to this one."""
    if levels:
        allowed = set(map(comparable, check.allowed))
        return next((v for v in [value, *levels] if not allowed or comparable(v) in allowed), value)
    numbers = [v for v in check.allowed if not isinstance(v, str) and (v > 0 or not logged)]
    if isinstance(value, int | float) and numbers:
        return min(numbers, key=lambda number: abs(number - value))
    if check.allowed:
        return check.allowed[0]
    if check.min is None and check.max is None:
        return "example" if value is None and check.max_missing == 0 else value
    value = value if isinstance(value, int | float) else 0
    value = value if check.min is None else max(value, check.min)
    return value if check.max is None else min(value, check.max)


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
