"""Categories inside a Censored: numbers stay numbers, and text becomes its place in the levels."""

from collections import Counter
from collections.abc import Iterable

import numpy as np
import pandas as pd

from ...arrays import AnyArray, Floats
from ...censored import Censored
from ...errors import quoted
from ..raw.conditions import among
from ..raw.notation import Kind, number_text, read_cell, tidy
from ..raw.table import Table
from .layout import Layout
from .provenance import provenance_of, remembering

_STOPS = ". \u3002"


def categories_in(table: Table, name: str, layout: Layout) -> AnyArray:
    """With "" where a cell is missing."""
    missing = [*layout.missing, *layout.missing_in.get(name, [])]
    return np.where(among(table, name, missing), "", table.categories(name))


def levels_of(texts: Iterable[str]) -> list[str]:
    """Letter case and width make no new level. Each has its commonest spelling."""
    counts = Counter(texts)
    by_count = sorted(in_order(counts), key=lambda text: -counts[text])
    return in_order({tidy(text): text for text in reversed(by_count)}.values())


def as_levels(texts: AnyArray, levels: list[str]) -> AnyArray:
    """Each text as the one level that it spells in another way, if it is no level itself."""
    texts = texts.copy()
    for text in set(texts) - set(levels):
        if len(alike := [level for level in levels if tidy(level) == tidy(text)]) == 1:
            texts[texts == text] = alike[0]
    return texts


def unstopped(text: str) -> str:
    return tidy(text).rstrip(_STOPS)


def spelling_doubts(name: str, texts: Iterable[str]) -> list[str]:
    spellings = in_order(texts)
    folded = Counter(map(tidy, spellings))
    stems = Counter(map(unstopped, folded))
    doubts = []
    if alike := [text for text in spellings if folded[tidy(text)] > 1]:
        doubts.append(
            f"In {name!r}, spellings that differ only in letter case or width count as one "
            f"category: {quoted(alike)}. If they mean different things, rename them."
        )
    if alike := [text for text in spellings if stems[unstopped(text)] > 1]:
        doubts.append(
            f"In {name!r}, the categories {quoted(alike)} differ only by a full stop, and count as "
            "different. If it is a slip, correct the cells."
        )
    return doubts


def in_order(texts: Iterable[str]) -> list[str]:
    """Distinct categories: numbers by size, then text by the alphabet."""
    return sorted(set(texts), key=lambda text: (_value(text), text.casefold(), text))


def encode(texts: AnyArray) -> tuple[Floats, list[str] | None]:
    levels = in_order(texts)
    codes = pd.Index(levels, dtype=object).get_indexer(texts)
    values = np.array([_value(level) for level in levels])
    if np.isfinite(values).all():
        return values[codes], None
    return codes.astype(float), levels


def decode(X: Censored, place: int) -> AnyArray:
    """A column's categories, with "" where a cell is not observed."""
    values, codes = np.unique(X.lower[:, place], return_inverse=True)
    levels = provenance_of(X).levels.get(X.columns[place]) if X.columns else None
    texts = [
        "" if np.isinf(value) else levels[int(value)] if levels else number_text(value)
        for value in values
    ]
    return np.where(X.observed[:, place], np.array(texts, object)[codes], "")


def with_categories(X: Censored, columns: dict[str, AnyArray]) -> Censored:
    """These columns of X are overwritten."""
    text_levels = {}
    for name, texts in columns.items():
        place = (X.columns or ()).index(name)
        X.lower[:, place], levels = encode(texts)
        X.upper[:, place] = X.lower[:, place]
        X.lower[texts == "", place], X.upper[texts == "", place] = -np.inf, np.inf
        if levels:
            text_levels[name] = levels
    return remembering(X, levels=text_levels)


def _value(text: str) -> float:
    reading = read_cell(text)
    is_number = reading.kind == Kind.NUMBER and number_text(reading.lower) == text
    return reading.lower if is_number else np.inf
