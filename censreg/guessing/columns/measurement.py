"""One measured column, with what has been guessed of it so far."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...arrays import Floats, Mask
from ...errors import listing
from ...tables.raw.notation import Kind, number_text
from ..draft import GuessedRule
from .column import Column


@dataclass
class Measurement:
    column: Column
    detected: Mask
    censored: Mask
    missing_codes: list[float | str] = field(default_factory=list)
    rules: list[GuessedRule] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)  # each continues "In 'name', "
    is_censored_below: bool = False
    has_limits_below_zero: bool = False
    log: bool = False

    @classmethod
    def of(cls, column: Column) -> "Measurement":
        kind = column.kind
        return cls(column, kind == Kind.NUMBER, kind == Kind.BOUNDS, [*column.missing_words])

    @property
    def name(self) -> str:
        return self.column.name

    @property
    def values(self) -> Floats:
        return self.column.numbers[self.detected]

    @property
    def numbers(self) -> Floats:
        """NaN where no value is detected."""
        return np.where(self.detected, self.column.numbers, np.nan)

    @property
    def has_non_detects(self) -> bool:
        is_capped = any(rule.keys.get("side") == "right" for rule in self.rules)
        return self.is_censored_below or bool(self.censored.any() and not is_capped)

    def cells_with(self, codes: list[float | str]) -> Mask:
        numbers = [code for code in codes if not isinstance(code, str)]
        words = [code for code in codes if isinstance(code, str)]
        found = np.isin(self.column.numbers, numbers)
        return found | self.column.holds(words) if words else found

    def hide(self, cells: Mask) -> None:
        self.detected, self.censored = self.detected & ~cells, self.censored | cells

    def take_as_missing(self, codes: list[float | str]) -> None:
        self.missing_codes += codes
        self.detected = self.detected & ~self.cells_with(codes)

    def add_rule(self, reason: str, cells: Mask, **keys: Any) -> None:
        """The rule censors these cells."""
        self.hide(cells)
        self.rules.append(GuessedRule(reason, keys, [f"{cells.sum():,} in {self.name!r}"]))


def shown(codes: Iterable[float | str]) -> str:
    return listing(map(code_text, codes))


def code_text(code: float | str) -> str:
    if not isinstance(code, str):
        return number_text(code)
    return repr(code) if code else "a blank"


def skewness(values: Floats) -> float:
    spread = values.std()
    return float(np.mean(((values - values.mean()) / spread) ** 3)) if spread else 0.0


def is_skewed(values: Floats) -> bool:
    """Whether positive values have a long right tail, which the log shortens."""
    return skewness(values) > max(1, abs(skewness(np.log(values))))
