"""Choose the columns that a first model can learn from."""

from itertools import pairwise

import numpy as np
import pandas as pd

from ...arrays import Mask
from ...errors import quoted
from ..draft import Draft
from .column import Column
from .laboratory import Measurement

_ROWS_PER_COLUMN = 10
_FEWEST_COLUMNS, _MOST_COLUMNS = 4, 60
_FEWEST_DETECTED, _LEAST_DETECTED_SHARE = 5, 0.03
_MOST_LEVELS, _ROWS_PER_LEVEL = 8, 5
_SHOWN = 12


def leave_out(names: list[str], why: str, draft: Draft) -> None:
    if names:
        draft.remarks.append(f"Left out, {why}: {quoted(names, _SHOWN)}.")


def choose_covariates(
    candidates: list[Measurement], response: Column, labelled: Mask, draft: Draft
) -> list[Measurement]:
    """How well a column predicts plays no part, since that would flatter the held-out score."""
    rows = int(labelled.sum())
    measured = {m.name: (m.detected | m.censored)[labelled].mean() for m in candidates}
    detected = {m.name: int(m.detected[labelled].sum()) for m in candidates}
    best = max(measured.values(), default=0)
    fewest = max(min(_FEWEST_DETECTED, rows // 4), _LEAST_DETECTED_SHARE * rows * best)
    copies = {m.name for m in candidates if _is_copy(m.column, response)}
    copies |= {m.name for before, m in pairwise(candidates) if _is_copy(m.column, before.column)}
    faults = {
        "for being measured in few rows": lambda m: measured[m.name] < 0.5 * best,
        "for being seldom or never detected": lambda m: detected[m.name] < fewest,
        "for being constant": lambda m: len(np.unique(m.values)) < 2 and not m.censored.any(),
        "for repeating the response or another column": lambda m: m.name in copies,
    }
    for why, has_fault in faults.items():
        leave_out([m.name for m in candidates if has_fault(m)], why, draft)
        candidates = [m for m in candidates if not has_fault(m)]

    room = int(np.clip(rows // _ROWS_PER_COLUMN, _FEWEST_COLUMNS, _MOST_COLUMNS))
    if len(candidates) <= room:
        return candidates
    ranked = sorted(candidates, key=lambda m: -detected[m.name])
    censored = [m.name for m in ranked if m.censored[labelled].mean() > 0.05]
    kept = list(dict.fromkeys([*censored[: room // 2], *(m.name for m in ranked)]))[:room]
    why = (
        f"to keep {room} columns for {rows:,} rows with a response (the most often detected were "
        "kept, and censored ones were given half the places)"
    )
    leave_out([m.name for m in candidates if m.name not in kept], why, draft)
    return [m for m in candidates if m.name in kept]


def _is_copy(column: Column, other: Column) -> bool:
    """The same measurement in other units."""
    both = np.isfinite(column.numbers) & np.isfinite(other.numbers)
    first, second = column.numbers[both], other.numbers[both]
    if min(len(np.unique(first)), len(np.unique(second))) < 10:
        return False
    # Ranks too, since one shared outlier is enough to make two columns correlate.
    ranks = [pd.Series(values).rank() for values in (first, second)]
    return bool(np.corrcoef(first, second)[0, 1] > 0.9999 and np.corrcoef(*ranks)[0, 1] > 0.999)


def is_category(column: Column, labelled: Mask) -> bool:
    """Known in every row, with a few levels that each have rows to learn from."""
    if not column.given.all() or (column.is_numeric and (not column.is_whole or column.levels > 2)):
        return False
    if not 2 <= column.levels <= _MOST_LEVELS:
        return False
    counts = pd.Series(column.categories[labelled]).value_counts()
    return len(counts) == column.levels and bool(counts.min() >= _ROWS_PER_LEVEL)
