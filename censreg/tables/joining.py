"""Tables that share a key, joined side by side."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from ..arrays import Ints
from ..errors import CellError, InputError, count_of, quoted
from .formats import sizes
from .raw.notation import Decimal, Kind, portable_cell, tidy
from .raw.table import Table

_REPEATED = (
    "this key is in several rows, so data.join cannot match them. Remove the extra rows, or add "
    "the column that tells them apart to data.join."
)


def have_same_columns(tables: Sequence[Table]) -> bool:
    return len({frozenset(map(tidy, table.names)) for table in tables}) == 1


def keys_of(table: Table, key: Sequence[str]) -> pd.Index:
    """As categories, so that 7 in one file meets 7.0 or 007 in another."""
    parts = [table.categories(name) for name in key]
    return pd.Index(["\x1f".join(row) if all(row) else "" for row in zip(*parts, strict=True)])


def joined_on(key: Sequence[str], tables: Sequence[Table]) -> list[Table]:
    """The rows that every table has, in the order of the first. Tables that are alike stack."""
    if not key or have_same_columns(tables):
        return list(tables)
    keys = [_checked_keys(table, key) for table in tables]
    kept = keys[0][keys[0] != ""]
    for table, own in zip(tables, keys, strict=True):
        if not len(kept := kept[kept.isin(own)]):
            raise InputError(
                f"{table.source} shares no {quoted(key)} with the files before it, so data.join "
                "leaves no row. Leave the file out of data.path, or join on another column."
            )
    places = [pd.Series(range(len(own)), own)[kept].to_numpy() for own in keys]
    whole = _side_by_side(tables, places, key)
    losses = [
        f"{len(table) - len(kept):,} of the {len(table):,} in {Path(table.source).name}"
        for table in tables
        if len(table) > len(kept)
    ]
    report = (
        f"The join on {quoted(key)} keeps the {count_of(len(kept), 'row')} that every file has. It "
        f"loses {', '.join(losses)}. {_step_by_step(tables, keys)}"
    )
    return [replace(whole, notes=[*whole.notes, *[report] * bool(losses)])]


def _checked_keys(table: Table, key: Sequence[str]) -> pd.Index:
    table.require(key, "named in data.join")
    keys = keys_of(table, key)
    if (repeated := np.flatnonzero(keys.duplicated(keep=False) & (keys != ""))).size:
        raise CellError(table.problems(key[0], repeated, _REPEATED))
    return keys


def _step_by_step(tables: Sequence[Table], keys: list[pd.Index]) -> str:
    """From the smallest table, since the others' further rows could never have been kept."""
    first, *others = np.argsort([len(table) for table in tables], kind="stable")
    kept, steps = keys[first], []
    for place in others:
        found = kept.isin(keys[place]) & (kept != "")
        steps += [f"{Path(tables[place].source).name} lacks {(~found).sum():,}"] * (not found.all())
        kept = kept[found]
    start = f"Of the rows of {Path(tables[first].source).name}, "
    return f"{start}{', and then '.join(steps)}." if steps else f"{start}none is lost."


def _side_by_side(tables: Sequence[Table], places: list[Ints], key: Sequence[str]) -> Table:
    parts = [table[rows] for table, rows in zip(tables, places, strict=True)]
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
