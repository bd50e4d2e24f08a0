"""What the flags and qualifiers of a long file say of each result."""

import re
from collections.abc import Callable

import numpy as np
import pandas as pd

from ...arrays import AnyArray, Mask
from ...errors import InputError, count_of
from ..raw.conditions import comparable, rows_where
from ..raw.table import Table
from .presets import QUALITY_CONTROL, Spec
from .vocabulary import COMMON_QUALIFIERS, CONDITIONS, NO, PORTAL_QUALIFIERS, YES, Says


def by_cell(table: Table, name: str | None, meaning: Callable[[str], int]) -> AnyArray:
    if name is None:
        return np.full(len(table), meaning(""))
    codes, texts = pd.factorize(table.categories(name))
    return np.array([meaning(comparable(text)) for text in texts], int)[codes]


def flags_say(table: Table, spec: Spec) -> AnyArray:
    listed = set(map(comparable, spec.flag_values))

    def meaning(mark: str) -> Says:
        says = CONDITIONS.get(mark, Says.UNKNOWN)
        is_low = Says.BELOW <= says <= Says.ESTIMATE
        if mark in listed:
            return says if is_low else Says.BELOW
        if listed & (YES | NO) and mark in YES | NO:
            return Says.NOTHING
        return Says.UNKNOWN if listed and is_low else says

    return by_cell(table, spec.flag, meaning) if spec.flag else np.zeros(len(table), int)


def words_say(table: Table, spec: Spec) -> AnyArray:
    """Of results that are written as a mark. Without `flag`, `flag_values` lists such marks."""
    listed = set() if spec.flag else set(map(comparable, spec.flag_values))

    def meaning(text: str) -> int:
        if text in listed:
            return Says.BELOW
        says = CONDITIONS.get(text, Says.NOTHING)
        return says if Says.ABOVE <= says <= Says.ESTIMATE and text != "1" else Says.NOTHING

    return by_cell(table, spec.value, meaning)


def qualifiers_say(table: Table, spec: Spec) -> AnyArray:
    """A cell may hold several. Only the portal's are all known, so others are passed over."""
    known, other = (PORTAL_QUALIFIERS, Says.UNKNOWN) if spec.preset else (COMMON_QUALIFIERS, 0)

    def meaning(cell: str) -> int:
        return max((known.get(mark, other) for mark in re.findall("[^;, ]+", cell)), default=0)

    return by_cell(table, spec.qualifier, meaning)


def measurements(table: Table, spec: Spec, notes: list[str]) -> Table:
    """The rows that `where` keeps, less the laboratory's own checks and what it has withdrawn."""
    keep = rows_where(table, spec.where)
    says = np.maximum(flags_say(table, spec), qualifiers_say(table, spec))
    rejected = by_cell(table, spec.status, lambda status: status.startswith("rejected"))
    control = by_cell(table, spec.activity, lambda kind: bool(QUALITY_CONTROL.search(kind)))
    left_out: dict[str, Mask] = {
        "rejected": (rejected > 0) | (says == Says.NO_RESULT),
        "quality control": control > 0,
    }
    for why, rows in left_out.items():
        if count := (keep & rows).sum():
            notes.append(f"{table.source}: {count_of(count, 'row')} marked {why} were left out.")
        keep &= ~rows
    if len(table) and not keep.any():
        raise InputError(f"{table.source}: the `where` of [data.long] leaves no row.")
    return table[keep]
