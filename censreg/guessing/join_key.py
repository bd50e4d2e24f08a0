"""Whether several tables stack or join, and on which column."""

from functools import reduce

import pandas as pd

from ..errors import InputError, quoted
from ..tables.joining import have_same_columns, joined_on, keys_of
from ..tables.raw.notation import tidy
from ..tables.raw.table import Table
from .columns import roles
from .columns.column import Column
from .draft import Draft

_STACKING = 0.5  # the share of a table's columns that the others have too


def joined(tables: list[Table], draft: Draft) -> list[Table]:
    """Tables that share most of their columns are left to stack."""
    names = [set(map(tidy, filter(None, table.names))) for table in tables]
    shared = [name for name in tables[0].names if all(tidy(name) in own for own in names)]
    if have_same_columns(tables):
        return tables
    keys = [[name] for name in shared] + [shared] * (1 < len(shared) <= 3)
    overlaps = [_overlap(tables, key) for key in keys]
    unique = [
        key
        for key, overlap in zip(keys, overlaps, strict=True)
        if overlap and all(_is_unique(keys_of(table, key)) for table in tables)
    ]
    is_alike = len(shared) > max(1, _STACKING * max(map(len, names)))
    if is_alike and not (unique and _repeat_rows(tables, unique[0], shared)):
        return tables
    if not shared:
        raise InputError(
            f"{quoted(table.source for table in tables)} share no column, so they can be neither "
            "stacked nor joined. Name only the files that belong together."
        )
    # Without a unique one, the join names the rows that repeat the likeliest key.
    key = min(unique or keys, key=lambda key: _unlike_a_key(tables, key))
    reason = (
        f"The files have other columns but share {quoted(key)}, so their rows are matched by it."
    )
    draft.data.put("join", key[0] if len(key) == 1 else key, reason)
    return joined_on(key, tables)


def _overlap(tables: list[Table], key: list[str]) -> int:
    return len(reduce(pd.Index.intersection, (keys_of(t, key) for t in tables)).drop("", "ignore"))


def _is_unique(keys: pd.Index) -> bool:
    return bool(keys[keys != ""].is_unique and (keys != "").mean() > 0.5)


def _repeat_rows(tables: list[Table], key: list[str], shared: list[str]) -> bool:
    """Whether the tables agree on all that they share, as parts of the same rows would."""
    return _overlap(tables, shared) >= 0.9 * _overlap(tables, key) >= 0.5 * min(map(len, tables))


def _unlike_a_key(tables: list[Table], key: list[str]) -> tuple[int, bool, int]:
    column = Column(key[0], tables[:1])
    return len(key), not roles.is_called_id(column), -column.levels
