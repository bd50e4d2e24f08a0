"""Tables that share a key, joined side by side."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..errors import CellError, InputError, count_of, quoted
from .formats import sizes
from .raw.notation import Decimal, Kind, portable_cell, tidy
from .raw.table import Table

_REPEATED = (
    "this key is in several rows, so data.join cannot match them. Remove the extra rows, or add "
    "the column that tells them apart to data.join."
)


class _Keyed(NamedTuple):
    table: Table
    keys: pd.Index


def have_same_columns(tables: Sequence[Table]) -> bool:
    return len({frozenset(map(tidy, table.names)) for table in tables}) == 1


def keys_of(table: Table, key: Sequence[str]) -> pd.Index:
    """As categories, so that 7 in one file meets 7.0 or 007 in another."""
    parts = [table.categories(name) for name in key]
    return pd.Index(["\x1f".join(row) if all(row) else "" for row in zip(*parts, strict=True)])


def joined_on(key: Sequence[str], tables: Sequence[Table]) -> list[Table]:
    """The rows that every kind of table has, in the order of the first. Those of one kind stack."""
    if not key or have_same_columns(tables):
        return list(tables)
    parts = [_Keyed(table, _checked_keys(table, key)) for table in tables]
    kinds = _kinds(parts)
    # Each choice of one table of each kind, with the keys that they share.
    choices = [([part], part.keys[part.keys != ""]) for part in kinds[0]]
    for kind in kinds[1:]:
        choices = [
            ([*chosen, part], shared)
            for chosen, kept in choices
            for part in kind
            if len(shared := kept[kept.isin(part.keys)])
        ]
        if not choices:
            raise InputError(
                f"{kind[0].table.source} shares no {quoted(key)} with the files before it, so "
                "data.join leaves no row. Leave the file out of data.path, or join on another "
                "column."
            )
    first, *others = (_side_by_side(chosen, kept, key) for chosen, kept in choices)
    kept = choices[0][1].append([kept for _, kept in choices[1:]])
    losses = [
        f"{lost:,} of the {len(keys):,} in {Path(table.source).name}"
        for table, keys in parts
        if (lost := (~keys.isin(kept)).sum())
    ]
    report = (
        f"The join on {quoted(key)} keeps the {count_of(len(kept), 'row')} that every file has. It "
        f"loses {', '.join(losses)}. {_step_by_step(parts) if len(kinds) == len(parts) else ''}"
    )
    return [replace(first, notes=[*first.notes, *[report.strip()] * bool(losses)]), *others]


def _kinds(parts: list[_Keyed]) -> list[list[_Keyed]]:
    """Tables with much the same columns and no key in common, as two waves of a survey are."""

    def stack(one: _Keyed, other: _Keyed) -> bool:
        names = [set(map(tidy, part.table.names)) for part in (one, other)]
        is_alike = 2 * len(names[0] & names[1]) > max(map(len, names))
        return is_alike and not (one.keys.isin(other.keys) & (one.keys != "")).any()

    kinds: list[list[_Keyed]] = []
    for part in parts:
        if kind := next((k for k in kinds if all(stack(part, other) for other in k)), None):
            kind.append(part)
        else:
            kinds.append([part])
    return kinds


def _checked_keys(table: Table, key: Sequence[str]) -> pd.Index:
    table.require(key, "named in data.join")
    keys = keys_of(table, key)
    if (repeated := np.flatnonzero(keys.duplicated(keep=False) & (keys != ""))).size:
        raise CellError(table.problems(key[0], repeated, _REPEATED))
    return keys


def _step_by_step(parts: list[_Keyed]) -> str:
    """From the smallest table, since the others' further rows could never have been kept."""
    first, *others = sorted(parts, key=lambda part: len(part.keys))
    kept, steps = first.keys, []
    for table, keys in others:
        found = kept.isin(keys) & (kept != "")
        steps += [f"{Path(table.source).name} lacks {(~found).sum():,}"] * (not found.all())
        kept = kept[found]
    start = f"Of the rows of {Path(first.table.source).name}, "
    return f"{start}{', and then '.join(steps)}." if steps else f"{start}none is lost."


def _side_by_side(chosen: list[_Keyed], kept: pd.Index, key: Sequence[str]) -> Table:
    parts = [table[pd.Series(range(len(keys)), keys)[kept].to_numpy()] for table, keys in chosen]
    first = parts[0]
    sizes.check_shape(first.source, len(first), sum(len(part.names) for part in parts))
    marks = {part.decimal for part in parts} - {Decimal.UNKNOWN}
    decimal = first.decimal if len({part.decimal for part in parts}) == 1 else Decimal.UNKNOWN
    columns, sources, origins = list[pd.Series](), dict[str, str](), {}
    for part in parts:
        rows = dict(zip(first.numbers.tolist(), part.numbers.tolist(), strict=True))
        for place, name in enumerate(part.names):
            if part is not first and (tidy(name) in map(tidy, key) or _repeats(part, name, parts)):
                continue
            column = part.frame.iloc[:, place].reset_index(drop=True)
            columns.append(
                column if part.decimal == decimal or not marks else _portable(part, column)
            )
            long_rows = part.origins.get(name)
            sources[name] = part.source
            origins[name] = {k: long_rows.get(v, v) for k, v in rows.items()} if long_rows else rows
    return Table(
        pd.concat(columns, axis=1),
        " + ".join([first.source, *(Path(part.source).name for part in parts[1:])]),
        first.numbers,
        decimal,
        notes=[note for part in parts for note in part.notes],
        subheadings=[row for part in parts for row in part.subheadings],
        labels={name: label for part in parts for name, label in part.labels.items()},
        units={name: unit for part in parts for name, unit in part.units.items()},
        origins=origins,
        sources=sources,
        analytes={name for part in parts for name in part.analytes},
    )


def _repeats(part: Table, name: str, parts: list[Table]) -> bool:
    """Whether an earlier table has this very column. Two that differ cannot be used."""
    earlier = parts[: [each is part for each in parts].index(True)]
    return part.names.count(name) == 1 and any(
        other.names.count(name) == 1 and (other.categories(name) == part.categories(name)).all()
        for other in earlier
    )


def _portable(part: Table, column: pd.Series) -> pd.Series:
    """With cells such as 1,234 settled by their own file's decimal mark."""
    alone = Table(column.to_frame("cells"), decimal=part.decimal)
    kind, lower, upper, _ = (each[:, 0] for each in alone.readings(["cells"]))
    doubtful = replace(alone, decimal=Decimal.MIXED).readings(["cells"]).kind[:, 0]
    if not (rows := np.flatnonzero((doubtful == Kind.AMBIGUOUS) & (kind <= Kind.BOUNDS))).size:
        return column
    column = column.astype(object)
    column.iloc[rows] = [portable_cell(lower[row], upper[row]) for row in rows]
    return column
