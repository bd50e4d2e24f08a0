"""Whether several tables stack or join, and on which column."""

from functools import reduce
from itertools import product

import numpy as np
import pandas as pd

from ..errors import InputError, quoted
from ..tables.joining import have_same_columns, joined_on, keys_of
from ..tables.raw.notation import tidy
from ..tables.raw.table import Table
from .columns import roles
from .columns.column import Column
from .draft import Draft, line

_STACKING = 0.5  # the share of a table's columns that the others have too
_KEYS_SOUGHT = 5  # a file's first columns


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
    are_keys = unique[: len(shared)] == keys[: len(shared)]
    is_alike &= not (
        are_keys and 2 * min(overlaps[: len(shared)], default=0) > min(map(len, tables))
    )
    if is_alike and not (unique and _repeat_rows(tables, unique[0], shared)):
        return tables
    # Without a unique one, the join names the rows that repeat the likeliest key.
    key = min(unique or keys, key=lambda key: _unlike_a_key(tables, key), default=[])
    if not key or _numbers_rows(tables, key):
        _refuse_other_names(tables, bool(key))
    if not key:
        raise InputError(
            f"{quoted(table.source for table in tables)} share no column, so they can be neither "
            "stacked nor joined. Give their key one name, or leave out those that do not belong."
        )
    reason = (
        f"The files have other columns but share {quoted(key)}, so their rows are matched by it."
    )
    draft.data.put("join", key[0] if len(key) == 1 else key, reason)
    whole = joined_on(key, tables)
    twice = [name for name in shared if whole[0].names.count(name) > 1]
    if differing := [name for name in twice if not _numbers_rows(tables, [name])]:
        draft.doubt(
            f"Matched by {quoted(key)}, the files disagree on {quoted(differing)}. If that is the "
            f"true key, write {line(join=differing[0])}. Otherwise rename it in one file to use it."
        )
    return whole


def _numbers_rows(tables: list[Table], key: list[str]) -> bool:
    """Then it may say only in which order each file was saved."""
    columns = [Column(key[0], [table]) for table in tables]
    return len(key) == 1 and all(c.is_whole and (np.diff(c.values) == 1).all() for c in columns)


def _refuse_other_names(tables: list[Table], has_row_numbers: bool) -> None:
    """Where two files hold the same keys under two names, and row numbers would not match them."""
    first, *others = (
        {name: keys for name in t.names[:_KEYS_SOUGHT] if t.names.count(name) == 1
         and _is_unique(keys := keys_of(t, [name]))}
        for t in tables
    )  # fmt: skip
    for table, theirs in zip(tables[1:], others, strict=True):
        for (name, own), (other, keys) in product(first.items(), theirs.items()):
            rows = min(len(own), len(keys))
            is_matched = has_row_numbers and own[:rows].equals(keys[:rows])
            is_new = not table.has(name) and not tables[0].has(other)
            if is_new and not is_matched and own.isin(keys).sum() > 0.5 * rows:
                raise InputError(
                    f"{name!r} in {tables[0].source} and {other!r} in {table.source} seem to be "
                    "the key that matches their rows. Give the two one name, and run init again."
                )


def _overlap(tables: list[Table], key: list[str]) -> int:
    return len(reduce(pd.Index.intersection, (keys_of(t, key) for t in tables)).drop("", "ignore"))


def _is_unique(keys: pd.Index) -> bool:
    return bool(keys[keys != ""].is_unique and (keys != "").mean() > 0.5)


def _repeat_rows(tables: list[Table], key: list[str], shared: list[str]) -> bool:
    """Whether the tables agree on all that they share, as parts of the same rows would."""
    return _overlap(tables, shared) >= 0.9 * _overlap(tables, key) >= 0.5 * min(map(len, tables))


def _unlike_a_key(tables: list[Table], key: list[str]) -> tuple[int, bool, bool, int]:
    column = Column(key[0], tables[:1])
    return len(key), _numbers_rows(tables, key), not roles.is_called_id(column), -column.levels
