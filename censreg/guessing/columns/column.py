"""What one column of a data file holds, before any rule."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from ...arrays import AnyArray, Floats, Ints, Mask
from ...errors import CellProblem, listing
from ...tables.raw.notation import Decimal, Kind, tidy
from ...tables.raw.table import Readings, Table

_NOT_MEASURED = re.compile(
    r"[-.?*/]+|n[./]? ?[mrst]\.?|none|missing|unknown|lost|#[a-z/0]+[!?]"
    r"|no (?:data|sample|result|value)"
    r"|not (?:measured|sampled|analy[sz]ed|tested|reported|available)"
)
_NOT_FOUND = re.compile(
    r"<[^0-9]*|u|bd|bld|n/d|lod|loq|neg(?:ative)?|absent|trace|tr|not found|n\.?n\.?"
)


@dataclass(frozen=True, eq=False)
class Column:
    name: str
    tables: list[Table]

    def is_called(self, pattern: str) -> bool:
        """Whether some words of the name match, with sampleID and sample_id both as "sample id"."""
        return bool(re.search(rf"\b(?:{pattern})\b", self.words))

    @cached_property
    def words(self) -> str:
        return re.sub(r"[\W_]+|(?<=[a-z])(?=[A-Z])", " ", self.name).casefold().strip()

    @cached_property
    def label(self) -> str:
        return next((t.labels[self.name] for t in self.tables if self.name in t.labels), "")

    @cached_property
    def is_analyte(self) -> bool:
        """Whether it was made from the rows of a long file."""
        return any(self.name in table.analytes for table in self.tables)

    @cached_property
    def readings(self) -> Readings:
        parts = [table.readings([self.name]) for table in self.tables]
        if any(Kind.AMBIGUOUS in part.kind for part in parts):
            # Either mark will do for a guess. The written project then asks which it is.
            parts = [replace(t, decimal=Decimal.COMMA).readings([self.name]) for t in self.tables]
        return Readings(*(np.concatenate(each)[:, 0] for each in zip(*parts, strict=True)))

    @property
    def kind(self) -> AnyArray:
        return self.readings.kind

    @cached_property
    def numbers(self) -> Floats:
        """NaN where the cell is no plain number."""
        return np.where(self.kind == Kind.NUMBER, self.readings.lower, np.nan)

    @cached_property
    def values(self) -> Floats:
        return self.numbers[self.kind == Kind.NUMBER]

    @cached_property
    def given(self) -> Mask:
        return ~np.isin(self.kind, (Kind.BLANK, Kind.ABSENT))

    @cached_property
    def categories(self) -> AnyArray:
        return np.concatenate([table.categories(self.name) for table in self.tables])

    @cached_property
    def levels(self) -> int:
        kind, lower, upper, _ = self.readings
        if (kind[self.given] > Kind.BOUNDS).any():
            return len(set(self.categories) - {""})
        bounded = kind == Kind.BOUNDS
        return len(np.unique(self.values)) + len(
            {*zip(lower[bounded], upper[bounded], strict=True)}
        )

    @property
    def is_plain(self) -> bool:
        return len(self.values) == self.given.sum()

    @property
    def is_whole(self) -> bool:
        return self.is_plain and not (self.values % 1).any()

    def texts_of(self, *kinds: Kind) -> list[str]:
        """The distinct cells of these kinds."""
        chosen = np.isin(self.kind, kinds)
        found = {tidy(text): text for text in self.categories[chosen]} if chosen.any() else {}
        return sorted(found.values())

    @cached_property
    def missing_words(self) -> list[str]:
        return [t for t in self.texts_of(Kind.STRAY) if _NOT_MEASURED.fullmatch(tidy(t))]

    @cached_property
    def non_detect_words(self) -> list[str]:
        unusual = [t for t in self.texts_of(Kind.STRAY) if _NOT_FOUND.fullmatch(tidy(t))]
        return self.texts_of(Kind.NOT_DETECTED, Kind.NOT_QUANTIFIED) + unusual

    @cached_property
    def unknown_words(self) -> list[str]:
        known = {*self.missing_words, *self.non_detect_words}
        texts = self.texts_of(Kind.STRAY)
        return [text for text in texts if text not in known and not re.search("[0-9]", text)]

    @cached_property
    def blank_spellings(self) -> list[str]:
        texts = np.concatenate([table.texts(self.name) for table in self.tables])
        return sorted(set(texts[self.kind == Kind.BLANK]))

    @cached_property
    def typos(self) -> list[str]:
        """Cells with digits that make no number."""
        texts = self.texts_of(Kind.STRAY, Kind.BACKWARDS)
        return [t for t in texts if re.search("[0-9]", t) and t not in self.missing_words]

    def holds(self, texts: Iterable[str]) -> Mask:
        wanted = set(map(tidy, texts))
        codes, distinct = self.factorized
        return np.array([tidy(text) in wanted for text in distinct], bool)[codes]

    @cached_property
    def factorized(self) -> tuple[Ints, AnyArray]:
        codes, distinct = pd.factorize(self.categories)
        return codes, distinct

    @cached_property
    def is_numeric(self) -> bool:
        """Mostly measurements, or many beside a few words. Ranges such as 20-29 are categories."""
        lower, upper = self.readings.lower, self.readings.upper
        amounts = self.kind == Kind.NUMBER
        amounts |= (self.kind == Kind.BOUNDS) & (np.isinf(lower) | np.isinf(upper))
        if not amounts.any() or not np.isin(self.kind, (Kind.STRAY, Kind.BACKWARDS)).any():
            return bool(amounts.any())
        few_words = len(self.unknown_words) <= 3 and len(np.unique(self.values)) >= 6
        odd = self.typos if few_words else [*self.typos, *self.unknown_words]
        return bool(self.holds(odd).sum() <= 0.2 * self.given.sum())

    def problems(self, cells: Mask, cause: str = "") -> list[CellProblem]:
        ends = np.cumsum([len(table) for table in self.tables])[:-1]
        parts = zip(self.tables, np.split(cells, ends), strict=True)
        return [p for t, own in parts for p in t.problems(self.name, np.flatnonzero(own), cause)]

    def rows_of(self, cells: Mask) -> str:
        """As a message names them."""
        found = self.problems(cells)
        return (
            f"{found[0].source}, row {listing(p.row for p in found if p.source == found[0].source)}"
        )
