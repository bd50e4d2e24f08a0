"""What one column of a data file holds, before any rule."""

import re
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...arrays import AnyArray, Floats, Mask
from ...tables.raw.notation import Decimal, Kind, read_cell, tidy
from ...tables.raw.table import Readings, Table

_UNREADABLE = (Kind.STRAY, Kind.BACKWARDS)
_NOT_MEASURED = re.compile(
    r"[-.?*/]+|n[./]? ?[mrst]\.?|none|missing|unknown|lost|#[a-z/0]+[!?]"
    r"|no (?:data|sample|result|value)"
    r"|not (?:measured|sampled|analy[sz]ed|tested|reported|available)"
)
_NOT_FOUND = re.compile(r"<|u|bd|bld|n/d|lod|loq|neg(?:ative)?|absent|trace|tr|not found|n\.?n\.?")


@dataclass(frozen=True, eq=False)
class Column:
    name: str
    tables: list[Table]

    def is_called(self, pattern: str) -> bool:
        """Whether some words of the name match, with sampleID and sample_id both as "sample id"."""
        words = re.sub(r"[\W_]+|(?<=[a-z])(?=[A-Z])", " ", self.name).casefold().strip()
        return bool(re.search(rf"\b(?:{pattern})\b", words))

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
        return len(np.unique(self.values)) if self.is_plain else len(set(self.categories) - {""})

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
    def strays(self) -> list[str]:
        known = {*self.missing_words, *self.non_detect_words}
        return [text for text in self.texts_of(*_UNREADABLE) if text not in known]

    @cached_property
    def is_numeric(self) -> bool:
        """Mostly measurements. Ranges alone, such as 20-29, are categories."""
        lower, upper = self.readings.lower, self.readings.upper
        amounts = self.kind == Kind.NUMBER
        amounts |= (self.kind == Kind.BOUNDS) & (np.isinf(lower) | np.isinf(upper))
        if not amounts.any():
            return False
        unreadable = np.isin(self.kind, _UNREADABLE)
        strays = set(self.strays)
        count = sum(text in strays for text in self.categories[unreadable]) if strays else 0
        return bool(count <= 0.2 * self.given.sum())

    def stated_limit(self) -> float | None:
        """The number in a row of limits below the header, as in 0.05 mg/L."""
        for row in (row for table in self.tables for row in table.subheadings):
            match = re.match(r"<? ?([0-9]+[.,]?[0-9]*)(?![0-9/^])", row.get(self.name, ""))
            if match and (reading := read_cell(match[1])).kind == Kind.NUMBER:
                return reading.lower
        return None
