"""Cells compared with values from the project file."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...arrays import Mask
from ...errors import CellError
from ...project.section import Range, Value
from .notation import Kind, category, tidy
from .table import Table


def comparable(value: Any) -> str:
    """The form in which a cell is compared with a value from the project file."""
    text = tidy(category(value))
    return {"true": "1", "false": "0"}.get(text, text)


def among(table: Table, name: str, values: list[Value]) -> Mask:
    if not values:
        return np.zeros(len(table), bool)
    wanted, texts = set(map(comparable, values)), table.categories(name).tolist()
    found = {text: comparable(text) in wanted for text in set(texts)}
    return np.fromiter(map(found.get, texts), bool, len(texts))


def rows_where(
    table: Table, where: Mapping[str, Range | list[Value]], if_absent: bool = False
) -> Mask:
    """The rows that meet every condition. A blank cell is in no range."""
    table.require(list(where), "named in a `where`")
    chosen = np.ones(len(table), bool)
    for name, condition in where.items():
        kind, values, _, _ = (part[:, 0] for part in table.readings([name]))
        excused = (kind == Kind.ABSENT) & if_absent
        if isinstance(condition, list):
            chosen &= among(table, name, condition) | excused
            continue
        chosen &= ~among(table, name, condition.other_than) | excused
        if condition.other_than and condition.min is None and condition.max is None:
            continue
        if (unreadable := ~np.isin(kind, (Kind.NUMBER, Kind.BLANK, Kind.ABSENT))).any():
            cause = "`where` compares this column with min and max, so it must hold plain numbers."
            raise CellError(table.problems(name, np.flatnonzero(unreadable), cause))
        least = -np.inf if condition.min is None else condition.min
        most = np.inf if condition.max is None else condition.max
        chosen &= ((kind == Kind.NUMBER) & (least <= values) & (values <= most)) | excused
    return chosen
