"""Find the sample, the analyte and the value of a long file.

Its rows repeat a sample across analytes, and hold each pair about once.
"""

from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...arrays import Ints, Mask
from ...tables.raw.conditions import comparable
from ...tables.raw.notation import Kind, tidy
from ..columns import roles
from ..columns.column import Column
from ..columns.marks import is_yes_no, side_of
from ..columns.neighbours import LIMIT_NAME

# Hints only, for ties and for a file whose response is not among its analytes.
_ANALYTE = (
    "analytes?|par[am]+(?:eter)?|characteristic|compound|chem(?:ical)?|determinand|substance|assay"
    "|constituent|variable|element|pollutant|test|target|bssid|mac|ap|beacon|transmitter|gateway"
)
_VALUE = "values?|results?|conc(?:entration)?|rssi?|npx|c[tq]"
_FRACTIONS = {"total", "dissolved", "filtered", "unfiltered", "t", "d", "f", "n", "tot", "diss"}
_MOST_CANDIDATES = 12
# Under 1, so that a rerun makes no new sample. Over a half, so that two samples do not merge.
_REPEAT_COST = 0.55


class Shape(NamedTuple):
    sample: list[Column]
    analyte: list[Column]
    value: Column
    rivals: list[Column]  # which could be the value as well

    @property
    def repeated(self) -> Mask:
        """The rows whose sample has another result for their analyte."""
        return pd.Series(groups_of([*self.sample, *self.analyte])).duplicated(keep=False).to_numpy()


def groups_of(columns: list[Column]) -> Ints:
    groups = columns[0].factorized[0]
    for column in columns[1:]:
        codes, distinct = column.factorized
        groups = pd.factorize(groups * len(distinct) + codes)[0]
    return groups


def count_groups(*columns: Column) -> int:
    return int(groups_of([*columns]).max(initial=-1)) + 1


def holders_of(columns: list[Column], response: str) -> list[Column]:
    """The columns that name the response in their cells, alone or as in "Iron, Dissolved"."""
    names = {response, response.rpartition(", ")[0]} - {""}
    return [column for column in columns if column.holds(names).sum() > 2]


def shape_of(columns: list[Column], response: str | None) -> Shape | None:
    own = next((c for c in columns if response and tidy(c.name) == tidy(response)), None)
    is_certain = bool(response) and not own
    rows = len(columns[0].kind) if columns else 0
    if is_certain:
        analytes = holders_of(columns, response or "")
    else:
        few = [c for c in columns if c is not own and 2 <= c.levels <= rows / 2]
        named = [c for c in few if c.is_called(_ANALYTE) and (c.is_whole or not c.is_numeric)]
        texts = [c for c in few if own and not c.is_numeric and not roles.is_dated(c)]
        analytes = sorted(named, key=_is_code) or [c for c in texts if not roles.is_called_id(c)]
    for analyte in (analyte for analyte in analytes[:4] if analyte.levels > 1):
        names = [analyte, *_fractions(columns, analyte)]
        others = [column for column in columns if column not in names]
        sample = _sample_key([c for c in others if c is not own], names, 0.7 if is_certain else 0.1)
        values = _values(others, sample, analyte) if sample else []
        if values:
            shape = Shape(
                sample, names, values[0], [v for v in values[1:] if _rivals(v, values[0])]
            )
            if is_certain or _is_convincing(shape, values, own):
                return shape
    return None


def _is_code(analyte: Column) -> tuple[bool, bool]:
    return analyte.is_called("code|id|cd|number|type|group"), not analyte.is_called("name")


def _fractions(columns: list[Column], analyte: Column) -> list[Column]:
    """A column that tells dissolved from total, if some analyte comes as both."""
    for column in columns:
        marks = set(map(comparable, column.factorized[1])) - {""} if column.levels < 6 else set()
        is_spelt = len({mark for mark in marks & _FRACTIONS if len(mark) > 1}) > 1
        is_named = column.is_called("fraction|filtered|dissolved") and len(marks) > 1
        if (is_spelt or is_named) and count_groups(analyte, column) > count_groups(analyte):
            return [column]
    return []


def _sample_key(columns: list[Column], analyte: list[Column], most_repeats: float) -> list[Column]:
    """The columns that gather the rows into the fewest samples, with the fewest repeats."""
    rows, kinds = len(analyte[0].kind), count_groups(*analyte)
    usable = [
        column
        for column in columns
        if 2 <= column.levels <= 0.7 * rows
        and column.given.all()
        and count_groups(column, *analyte) > kinds
        and not any(map(side_of, column.factorized[1][:20]))
        and not (is_yes_no(column) and not column.is_numeric)
    ]
    usable = sorted(usable, key=_unlike_a_key)[:_MOST_CANDIDATES]
    best, least = list[Column](), np.inf
    for size in (1, 2, 3):
        for key in combinations(usable, size):
            samples = count_groups(*key)
            repeats = (
                rows - count_groups(*key, *analyte) if samples < min(least, 0.7 * rows) else rows
            )
            if (
                repeats <= most_repeats * rows
                and (cost := samples + _REPEAT_COST * repeats) < least
            ):
                best, least = [*key], cost
        if best and count_groups(*best, *analyte) == rows:
            break
    return sorted(best, key=columns.index)


def _unlike_a_key(column: Column) -> tuple[bool, bool, bool]:
    is_named = roles.is_called_id(column) or column.is_called(f"sample|scan|{roles.PLACE}")
    is_dated = roles.is_dated(column)
    return not (is_named or is_dated), is_dated, column.is_numeric


def _values(columns: list[Column], sample: list[Column], analyte: Column) -> list[Column]:
    """The numbers that vary within samples and within analytes, the likeliest result first."""
    samples, analytes = count_groups(*sample), count_groups(analyte)
    richness = {
        column: count_groups(column, analyte) / analytes
        for column in columns
        if column.is_numeric
        and not roles.is_bookkeeping(column)
        and not column.is_called(LIMIT_NAME)
        and count_groups(*sample, column) > 1.1 * samples
    }
    rich = [c for c, count in richness.items() if count > max(1, max(richness.values()) / 3)]
    return sorted(rich, key=lambda c: (_unlike_a_result(c), c.is_whole, -richness[c]))


def _unlike_a_result(column: Column) -> tuple[bool, bool, bool]:
    has_marks = Kind.BOUNDS in column.kind or bool(column.non_detect_words)
    return not has_marks, not column.is_called(f"^(?:{_VALUE})$"), not column.is_called(_VALUE)


def _rivals(other: Column, value: Column) -> bool:
    is_copy = np.isclose(other.numbers, value.numbers)[np.isfinite(other.numbers + value.numbers)]
    return _unlike_a_result(other) == _unlike_a_result(value) and not is_copy.all()


def _is_convincing(shape: Shape, values: list[Column], response: Column | None) -> bool:
    """Visits of patients have the same pattern, but several results and a response for each."""
    is_named = shape.analyte[0].is_called(_ANALYTE)
    if response is None or response is shape.value:
        return is_named and shape.value.is_called(_VALUE if response or len(values) > 1 else ".*")
    is_of_sample = count_groups(*shape.sample, response) <= 1.02 * count_groups(*shape.sample)
    is_keyed = not all(_unlike_a_key(column)[0] for column in shape.sample)
    is_one = len(values) == 1 and (is_named or (is_keyed and response.levels > 5))
    return is_of_sample and (is_one or (is_named and shape.value.is_called(_VALUE)))
