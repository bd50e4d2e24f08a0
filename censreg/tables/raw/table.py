"""Raw rows from one source, with the place each came from."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...arrays import AnyArray, Floats, Ints
from ...errors import CellProblem, InputError, nearest, quoted
from .notation import ABSENT, Decimal, Kind, category, is_null, read_cell, tidy

# Below this many cells a Python loop beats pandas' cost per column.
_FEW_CELLS = 4_000
# The cells that need no Python: plain numbers, perhaps after < or >.
_SIMPLE = r"[<>]?-?(?:[0-9]{1,15}|[0-9]{1,15}\.[0-9]{1,25}(?:[eE][+-]?[0-9]{1,2})?)"
_MOST_PROBLEMS = 10_000  # listed for one column and cause
_NUMBER_DRESS = re.compile(r"^([0-9]+)\.0$|(?<=[0-9])[\xa0\u202f](?=[0-9]{3})")


class Readings(NamedTuple):
    """What a block of cells says. `word` is a cell's place in a list of words, or -1."""

    kind: AnyArray
    lower: Floats
    upper: Floats
    word: AnyArray


@dataclass(frozen=True)
class Table:
    frame: pd.DataFrame
    source: str = ""
    numbers: Ints = field(default_factory=lambda: np.zeros(0, np.int64))  # data rows, from 1
    decimal: Decimal = Decimal.UNKNOWN
    notes: Sequence[str] = ()  # what the reader passed over or combined
    subheadings: Sequence[Mapping[str, str]] = ()  # rows of units or limits, beside the data
    labels: Mapping[str, str] = field(default_factory=dict)  # as SAS describes its columns
    # Of a table made from long rows or by a join: each column's unit, the row behind each cell,
    # and the file of that row.
    units: Mapping[str, str] = field(default_factory=dict)
    origins: Mapping[str, Mapping[int, int]] = field(default_factory=dict)
    sources: Mapping[str, str] = field(default_factory=dict)
    analytes: Collection[str] = ()  # the columns that long rows gave

    def __post_init__(self) -> None:
        if len(self.numbers) != len(self.frame):
            object.__setattr__(self, "numbers", np.arange(1, len(self.frame) + 1))

    @classmethod
    def from_records(
        cls,
        records: Sequence[Mapping[str, Any]],
        source: str = "",
        decimal: Decimal = Decimal.UNKNOWN,
        wanted: Sequence[str] | None = None,
    ) -> "Table":
        """With `wanted`, only those columns are kept, and each row may spell them its own way."""
        if wanted is not None:
            spelling = {tidy(name): name for name in wanted}
            exact = set(wanted)
            records = [_respelt(record, exact, spelling, source) for record in records]
        names = list(dict.fromkeys(name for record in records for name in record))
        flat = (record.get(name, ABSENT) for record in records for name in names)
        shape = (len(records), len(names))
        cells = np.fromiter(flat, object, shape[0] * shape[1]).reshape(shape)
        frame = pd.DataFrame(cells, columns=pd.Index(names, dtype=object), dtype=object, copy=False)
        table = cls(frame, source, decimal=decimal)
        vars(table)["_cells"] = cells  # asking pandas for them takes a fifth of a request's marking
        return table

    def records(self) -> list[dict[str, Any]]:
        rows = (zip(self.names, row, strict=True) for row in self._cells.tolist())
        return [{k: None if is_null(v) else v for k, v in row if v is not ABSENT} for row in rows]

    def __len__(self) -> int:
        return len(self.frame)

    def __getitem__(self, rows: slice | AnyArray) -> "Table":
        return replace(self, frame=self.frame.iloc[rows], numbers=self.numbers[rows])

    @cached_property
    def names(self) -> list[str]:
        return [str(name) for name in self.frame.columns.tolist()]

    @cached_property
    def _places(self) -> dict[str, list[int]]:
        places: dict[str, list[int]] = {}
        for place, name in enumerate(self.names):
            places.setdefault(name, []).append(place)
        return places

    @cached_property
    def _loose_places(self) -> dict[str, list[int]]:
        places: dict[str, list[int]] = {}
        for place, name in enumerate(self.names):
            places.setdefault(tidy(name), []).append(place)
        return places

    @cached_property
    def _cells(self) -> AnyArray:
        types = set(self.frame.dtypes.tolist())
        if any(map(_is_single_precision, types)):
            return np.column_stack([_objects(column) for _, column in self.frame.items()])
        return self.frame.to_numpy(dtype=float if types == {np.dtype(float)} else object)

    def place(self, name: str) -> int | None:
        """Where a column is. Letter case and spaces count only if two names differ in no more."""
        places = self._places.get(name) or self._loose_places.get(tidy(name), [])
        if len(places) > 1:
            raise InputError(
                f"{self.title} has {len(places)} columns named {name!r} (columns "
                f"{quoted(place + 1 for place in places)}). Rename or remove all but one."
            )
        return places[0] if places else None

    def has(self, name: str) -> bool:
        return self.place(name) is not None

    def require(self, names: Sequence[str], purpose: str, cure: str = "") -> None:
        if lacking := [name for name in names if not self.has(name)]:
            hint = cure or nearest(lacking[0], self.names)
            raise InputError(f"{self.title} has no column {quoted(lacking)} ({purpose}). {hint}")

    @property
    def title(self) -> str:
        return self.source or "The table"

    def column(self, name: str) -> pd.Series:
        place = self.place(name)
        if place is None:
            return pd.Series([ABSENT] * len(self), dtype=object)
        return self.frame.iloc[:, place]

    def categories(self, name: str) -> AnyArray:
        """Each row's category in this column, as `notation.category` spells it."""
        column = self.column(name)
        if column.dtype == object or len(self) < 50:
            return np.array([category(value, self.decimal) for value in _objects(column)], object)
        codes, values = pd.factorize(column)
        texts = [category(value, self.decimal) for value in _objects(pd.Series(values))]
        return np.array([*texts, ""], object)[codes]

    def texts(self, name: str) -> AnyArray:
        """The cells as they were written, for ids: 007 stays 007."""
        values = _objects(self.column(name))
        return np.array([v.strip() if isinstance(v, str) else category(v) for v in values], object)

    def ids(self, name: str | None) -> AnyArray:
        """As `texts`, but 7.0 is 7: a blank in a column of whole numbers makes pandas write so."""
        if name is None or not self.has(name):
            return np.full(len(self), "", object)
        return np.array([_NUMBER_DRESS.sub(r"\1", text) for text in self.texts(name)], object)

    def readings(self, names: Sequence[str], words: Sequence[str] = ()) -> Readings:
        shape = (len(self), len(names))
        places = [self.place(name) for name in names]
        if 0 < self.frame.size <= _FEW_CELLS:
            cells = self._cells
            if None in places:
                cells = np.column_stack([cells, np.full(len(self), ABSENT, object)])
            cells = cells[:, [-1 if place is None else place for place in places]]
            flat = _read_values(cells.ravel(), self.decimal, words)
            return Readings(*(part.reshape(shape) for part in flat))
        block = Readings(*(np.empty(shape, kind) for kind in (np.int8, float, float, np.int16)))
        for j, name in enumerate(names):
            column = _read_column(self.column(name), self.decimal, words)
            for whole, part in zip(block, column, strict=True):
                whole[:, j] = part
        return block

    def problems(self, name: str, rows: AnyArray, cause: str) -> list[CellProblem]:
        if len(rows) > _MOST_PROBLEMS:
            cause += f" (These are the first {_MOST_PROBLEMS:,} of {len(rows):,} such cells.)"
            rows = rows[:_MOST_PROBLEMS]
        values = _objects(self.column(name).iloc[rows])
        texts = ["" if is_null(value) else str(value) for value in values]
        own = name if (place := self.place(name)) is None else self.names[place]
        origins, source = self.origins.get(own, {}), self.sources.get(own, self.source)
        return [
            CellProblem(source, int(origins.get(number) or number), name, text, cause)
            for number, text in zip(self.numbers[rows].tolist(), texts, strict=True)
        ]


def _respelt(
    record: Mapping[str, Any], exact: set[str], spelling: dict[str, str], source: str
) -> dict[str, Any]:
    cells = {name: value for name, value in record.items() if name in exact}
    for key in record.keys() - exact:
        if (name := spelling.get(tidy(str(key)))) is not None and name not in record:
            if name in cells:
                raise InputError(f"A row of {source or 'the table'} spells {name!r} in two ways.")
            cells[name] = record[key]
    return cells


def _widened(column: pd.Series) -> pd.Series:
    """Through text, so that a float32 0.1 still equals a limit of 0.1."""
    if not _is_single_precision(column.dtype):
        return column
    return pd.Series(column.to_numpy(np.float32, na_value=np.nan).astype(str).astype(float))


def _objects(column: pd.Series) -> AnyArray:
    return _widened(column).to_numpy(dtype=object)


def _is_single_precision(dtype: Any) -> bool:
    return bool(dtype.kind == "f" and getattr(dtype, "itemsize", 8) < 8)


def _read_column(column: pd.Series, decimal: Decimal, words: Sequence[str]) -> Readings:
    if column.dtype.kind in "biuf":
        return _read_values(_widened(column).to_numpy(dtype=float, na_value=np.nan), decimal, words)
    if not isinstance(column.dtype, pd.StringDtype):
        return _read_values(_objects(column), decimal, words)

    codes, values = pd.factorize(column.fillna(""))
    texts = pd.Series(values)
    with_point = texts
    if decimal in (Decimal.COMMA, Decimal.LIKELY_COMMA):
        with_point = texts.str.replace(".", "?", regex=False).str.replace(",", ".", regex=False)
    elif decimal == Decimal.MIXED:
        with_point = texts.str.replace(".", "?", regex=False)
    simple = with_point.str.fullmatch(_SIMPLE).to_numpy(dtype=bool)
    signed = with_point[simple]
    numbers = signed.str.lstrip("<>").astype("float64[pyarrow]").to_numpy(dtype=float)
    below, above = (signed.str.startswith(sign).to_numpy(dtype=bool) for sign in "<>")
    quick = (
        np.where(below | above, Kind.BOUNDS, Kind.NUMBER),
        np.where(below, -np.inf, numbers),
        np.where(above, np.inf, numbers),
        -1,
    )
    parts = []
    rest = _read_values(_objects(texts[~simple]), decimal, words)
    for fast, slow in zip(quick, rest, strict=True):
        part = np.empty(len(texts), slow.dtype)
        part[simple], part[~simple] = fast, slow
        parts.append(part[codes])
    return Readings(*parts)


def _read_values(values: AnyArray, decimal: Decimal, words: Sequence[str]) -> Readings:
    places = {word: place for place, word in enumerate(words)}
    if values.dtype == np.float64:
        finite, blank = np.isfinite(values), np.isnan(values)
        return Readings(
            np.where(finite, Kind.NUMBER, np.where(blank, Kind.BLANK, Kind.STRAY)).astype(np.int8),
            np.where(finite, values, -np.inf),
            np.where(finite, values, np.inf),
            np.where(blank, places.get("", -1), -1).astype(np.int16),
        )
    cells = np.zeros((len(values), 3))
    plain = np.array([type(v) in (float, int) and abs(v) < 1e300 for v in values], bool)
    cells[plain, 1:] = values[plain, None]
    if not plain.all():
        cells[~plain] = [read_cell(value, decimal) for value in values[~plain]]
    kind, word = cells[:, 0].astype(np.int8), np.full(len(values), -1, np.int16)
    if places:
        for k in np.flatnonzero((kind > Kind.BOUNDS) & (kind != Kind.ABSENT)):
            word[k] = places.get("" if is_null(values[k]) else tidy(str(values[k])), -1)
    return Readings(kind, cells[:, 1].copy(), cells[:, 2].copy(), word)
