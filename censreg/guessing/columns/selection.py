"""Choose the columns that a first model can learn from."""

import numpy as np

from ...arrays import Floats, Mask
from ...tables.twins import are_twins, splits
from ..draft import Draft
from .column import Column
from .measurement import Measurement

_ROWS_PER_COLUMN = 10
_FEWEST_COLUMNS, _MOST_COLUMNS = 4, 60
_FEWEST_DETECTED, _LEAST_DETECTED_SHARE = 5, 0.03
_ROWS_COMPARED = 5_000


def choose_covariates(
    candidates: list[Measurement], outcome: Measurement | None, labelled: Mask, draft: Draft
) -> list[Measurement]:
    """How well a column predicts plays no part, since that would flatter the held-out score."""
    rows = int(labelled.sum())
    measured = {m.name: (m.detected | m.censored)[labelled].mean() for m in candidates}
    detected = {m.name: int(m.detected[labelled].sum()) for m in candidates}
    fewest = min(_FEWEST_DETECTED, rows // 4)
    seen = [
        n
        for n in measured
        if detected[n] >= max(fewest, _LEAST_DETECTED_SHARE * rows * measured[n])
    ]
    best = max((measured[name] for name in seen), default=0)
    faults = {
        "for being the response in other units, or cut into classes": lambda m: (
            outcome and (_are_twins(m, outcome) or _cuts(m.column, outcome))
        ),
        "for being measured in few rows": lambda m: (
            measured[m.name] < max(0.5 * best, fewest / rows)
        ),
        "for being seldom or never detected": lambda m: m.name not in seen,
        "for being constant": lambda m: len(np.unique(m.values)) < 2 and not m.censored.any(),
    }
    for why, has_fault in faults.items():
        faulty = [m.name for m in candidates if has_fault(m)]
        draft.leave_out(faulty, why)
        candidates = [m for m in candidates if m.name not in faulty]

    room = _room(rows)
    ranked = sorted(candidates, key=lambda m: -detected[m.name])
    censored = [m for m in ranked if m.censored[labelled].mean() > 0.05]
    kept, twins = dict[str, Measurement](), dict[str, str]()
    for queue, places in ((censored, room // 2), (ranked, room)):
        for each in queue:
            if len(kept) < places and each.name not in kept and each.name not in twins:
                first = next((m for m in candidates if m is each or _are_twins(m, each)), each)
                kept[first.name] = first
                twins |= {each.name: first.name} if first is not each else {}
    draft.leave_out(list(twins), "for being another column in other units")
    why = (
        f"to keep {room} columns for {rows:,} rows with a response (the most often detected were "
        "kept, and censored ones were given half the places)"
    )
    draft.leave_out([m.name for m in candidates if m.name not in kept.keys() | twins], why)
    return [m for m in candidates if m.name in kept]


def choose_categories(
    candidates: list[Column], outcome: Measurement | None, labelled: Mask, draft: Draft
) -> list[str]:
    cuts = [column.name for column in candidates if outcome and _cuts(column, outcome)]
    draft.leave_out(cuts, "for being the response cut into classes")
    candidates = [column for column in candidates if column.name not in cuts]
    terms = np.cumsum([column.levels - 1 for column in candidates])
    room = max(_room(int(labelled.sum())), 3 * _FEWEST_COLUMNS)
    extra = [column.name for column, count in zip(candidates, terms, strict=True) if count > room]
    draft.leave_out(extra, f"to keep the categories to {room} terms")
    return [column.name for column in candidates if column.name not in extra]


def _room(rows: int) -> int:
    return int(np.clip(rows // _ROWS_PER_COLUMN, _FEWEST_COLUMNS, _MOST_COLUMNS))


def _cuts(column: Column, outcome: Measurement) -> bool:
    if column.levels > min(12, outcome.column.levels / 3) or (
        column.is_numeric and not column.is_plain
    ):
        return False
    return splits(column.categories[column.given], outcome.numbers[column.given])


def _are_twins(first: Measurement, second: Measurement) -> bool:
    step = len(first.detected) // _ROWS_COMPARED + 1
    both = first.detected[::step] & second.detected[::step]
    x, y = first.column.numbers[::step][both], second.column.numbers[::step][both]
    return len(x) > 2 and _go_together(x, y) and are_twins(x, y)


def _go_together(x: Floats, y: Floats) -> bool:
    """A quick test, which every pair of twins passes."""
    agreement = np.sign(np.diff(x[:200])) * np.sign(np.diff(y[:200]))
    return bool(min((agreement > 0).sum(), (agreement < 0).sum()) <= 0.05 * len(agreement))
