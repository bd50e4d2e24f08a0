"""Marked rows, with their ids, groups and times, and the raw rows that they came from."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd

from ..arrays import AnyArray, Floats, Ints, Mask
from ..censored import Censored
from ..errors import InputError, heard_warnings
from ..survey import Survey
from .marking.categories import decode
from .marking.cells import Judge, cells_of, judged, stacked
from .marking.findings import Failures
from .marking.grouping import groups_in, weights_in
from .marking.layout import Layout
from .marking.provenance import remembering
from .raw.table import Table
from .raw.times import times_of
from .silence import blanked, silences, silent_now

JOURNAL = "the journal"  # the source of rows that were scored
_BY_ROW = ("X", "y", "ids", "groups", "times", "positions", "silenced", "weights", "strata")


@dataclass(frozen=True)
class Dataset:
    layout: Layout
    X: Censored
    y: Censored
    ids: AnyArray  # "" where a row has none
    groups: AnyArray | None
    times: Floats | None
    tables: list[Table]  # the raw rows
    positions: Ints  # where each row stands in the tables, laid end to end
    warnings: list[str]
    # Under silent = "missing": the cells that lie in a silence, and the columns whose own lasts.
    # X keeps those cells as they were marked, so that a silence changes no row's key.
    silenced: Mask | None = None
    silent: Sequence[str] = ()
    failures: Failures = field(default_factory=list)  # in the files, those left out too
    weights: Floats | None = None  # of a survey: 0 where a row has none
    strata: AnyArray | None = None
    # Of the files' rows before `where`: each stratum's clusters, and how many rows it left out.
    sampled: Mapping[str, int] = field(default_factory=dict)
    unselected: int = 0

    def __len__(self) -> int:
        return len(self.y)

    def __getitem__(self, rows: Mask) -> "Dataset":
        parts = {name: getattr(self, name) for name in _BY_ROW}
        return replace(self, **{k: part[rows] for k, part in parts.items() if part is not None})

    @property
    def labelled(self) -> Mask:
        return ~self.y.missing

    @property
    def survey(self) -> Survey | None:
        if self.weights is None:
            return None
        return Survey.of(self.weights, self.strata, self.groups, self.sampled)

    @property
    def from_journal(self) -> Mask:
        return self._by_table([table.source == JOURNAL for table in self.tables])

    @property
    def file_names(self) -> AnyArray:
        return self._by_table([Path(table.source).name for table in self.tables])

    @property
    def numbers(self) -> Ints:
        """Each row's number in its file."""
        return np.concatenate([table.numbers for table in self.tables])[self.positions]

    @property
    def has_ids(self) -> bool:
        return bool((self.ids != "").all())

    def with_silences(self) -> "Dataset":
        found, cells = silences(self.X, self.layout, self.times), np.zeros(self.X.shape, bool)
        for column, rows, _ in found:
            cells[rows, self.layout.columns.index(column)] = True
        return replace(self, silenced=cells & np.isinf(self.X.lower), silent=silent_now(found))

    def for_fitting(self) -> "Dataset":
        """With its silences as missing cells. A model that is fitted to it keeps `silent`."""
        if self.silenced is None:
            return self
        return replace(self, X=remembering(blanked(self.X, self.silenced), silent=self.silent))

    def for_judging(self, layout: Layout) -> "Dataset":
        """Marked by a model's layout, with its silences and all of the silent columns blank."""
        other = self.remarked(layout)
        if self.silenced is None:
            return other
        places = pd.Index(self.layout.columns).get_indexer(layout.columns)
        cells = (self.silenced[:, places] & (places >= 0)) | np.isin(layout.columns, self.silent)
        return replace(other, X=blanked(other.X, cells))

    def remarked(self, layout: Layout) -> "Dataset":
        """The same rows, marked by another layout. They keep their groups, times and weights."""
        if layout.unchecked == self.layout.unchecked:
            return self
        if not self.layout.shares_units(layout):
            raise InputError("The data's units have changed since that model was fitted.")
        other = marked_plainly(self.raw(), layout)
        kept = {key: getattr(self, key) for key in ("groups", "times", "weights", "strata")}
        return replace(other, layout=layout, sampled=self.sampled, **kept)

    def raw(self) -> list[Table]:
        """The raw rows of this selection, in its order."""
        ends = np.cumsum([len(table) for table in self.tables])
        pieces = np.split(self.positions, np.searchsorted(self.positions, ends[:-1]))
        return [
            table[rows - (end - len(table))]
            for table, rows, end in zip(self.tables, pieces, ends, strict=True)
            if len(rows)
        ]

    def keys(self) -> AnyArray:
        """A hash per row that outlasts a change of file: of its id, else of its marked cells.

        Rows that are alike are told apart by their count, since they are common in censored data.
        """
        contents = pd.util.hash_array(self.ids)
        if not self.has_ids:
            contents = np.where(self.ids == "", self.contents(), contents)
        repeats = pd.Series(contents).groupby(contents).cumcount().to_numpy(np.uint64)
        return pd.util.hash_array(contents + repeats)

    def contents(self, with_response: bool = True) -> AnyArray:
        """A hash of each row's marked cells."""
        total = np.zeros(len(self), np.uint64)
        for name in sorted(self.layout.columns) + [self.layout.response] * with_response:
            for side in self._sides(name):
                total = pd.util.hash_array(total ^ pd.util.hash_array(side))
        return total

    def fingerprint(self) -> str:
        """Of the marked rows, whatever their order, their files' names or their spelling."""
        hashes = self.contents()
        for extra in (self.ids, self.groups, self.times, self.weights, self.strata):
            if extra is not None:
                hashes = pd.util.hash_array(hashes ^ pd.util.hash_array(extra))
        names = json.dumps(sorted(self.layout.columns)).encode()
        return hashlib.sha256(names + np.sort(hashes).tobytes()).hexdigest()[:16]

    def _by_table(self, values: list[str] | list[bool]) -> AnyArray:
        return np.repeat(values, [len(table) for table in self.tables])[self.positions]

    def _sides(self, name: str) -> list[AnyArray]:
        if name == self.layout.response:
            return [self.y.lower + 0.0, self.y.upper + 0.0]
        place = self.layout.columns.index(name)
        if name in self.layout.categorical:
            return [decode(self.X, place)]
        return [self.X.lower[:, place] + 0.0, self.X.upper[:, place] + 0.0]


def marked(table: Table, layout: Layout, judge: Judge = judged) -> Dataset:
    """One table's rows."""
    with heard_warnings() as warnings:
        X, y, _ = cells_of(table, layout, True, judge)
    times = times_of(table, layout.time, layout.time_format) if layout.time else None
    groups, ids = groups_in(table, layout.group, layout.strata), layout.ids_in(table)
    data = Dataset(layout, X, y, ids, groups, times, [table], np.arange(len(table)), warnings)
    if not layout.design_columns:
        return data
    strata = table.categories(layout.strata) if layout.strata else None
    return replace(data, weights=np.nan_to_num(weights_in(table, layout)), strata=strata)


def marked_plainly(tables: Sequence[Table], layout: Layout) -> Dataset:
    """Without groups, times, weights or the user's checks."""
    plain = layout.changed(group=[], time=None, weight=None, strata=None, checks={})
    return joined([marked(table, plain) for table in tables])


def joined(parts: Sequence[Dataset]) -> Dataset:
    def column(name: str) -> AnyArray | None:
        pieces = [getattr(part, name) for part in parts]
        return None if pieces[0] is None else np.concatenate(pieces)

    sizes = np.cumsum([0, *(sum(map(len, part.tables)) for part in parts)])
    return Dataset(
        layout=parts[0].layout,
        X=stacked([part.X for part in parts]),
        y=stacked([part.y for part in parts]),
        ids=np.concatenate([part.ids for part in parts]),
        groups=column("groups"),
        times=column("times"),
        tables=[table for part in parts for table in part.tables],
        positions=np.concatenate([p.positions + n for p, n in zip(parts, sizes, strict=False)]),
        warnings=list(dict.fromkeys(text for part in parts for text in part.warnings)),
        failures=[failure for part in parts for failure in part.failures],
        weights=column("weights"),
        strata=column("strata"),
        sampled=parts[0].sampled,
    )
