"""Categories inside a Censored: numbers stay numbers, and text becomes its place in the levels."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from ...arrays import AnyArray, Floats
from ...censored import Censored
from ..raw.notation import Kind, number_text, read_cell


def in_order(labels: Iterable[str]) -> list[str]:
    """Distinct labels: numbers by size, then text by the alphabet."""
    return sorted(set(labels), key=lambda text: (_value(text), text.casefold(), text))


def encode(labels: AnyArray) -> tuple[Floats, list[str] | None]:
    levels = in_order(labels)
    codes = pd.Index(levels, dtype=object).get_indexer(labels)
    values = np.array([_value(level) for level in levels])
    if np.isfinite(values).all():
        return values[codes], None
    return codes.astype(float), levels


def decode(X: Censored, place: int) -> AnyArray:
    """A column's labels, with "" where a cell is not observed."""
    values, codes = np.unique(X.lower[:, place], return_inverse=True)
    levels = X._levels.get(X.columns[place]) if X.columns else None
    texts = [
        "" if np.isinf(value) else levels[int(value)] if levels else number_text(value)
        for value in values
    ]
    return np.where(X.observed[:, place], np.array(texts, object)[codes], "")


def _value(text: str) -> float:
    reading = read_cell(text)
    is_number = reading.kind == Kind.NUMBER and number_text(reading.lower) == text
    return reading.lower if is_number else np.inf
