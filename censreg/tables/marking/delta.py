"""The paper's Delta, estimated from the training rows.

Every reading lies within Delta of its row's strongest, and the likelihood falls as Delta grows
past that. So the posterior sits at the largest distance seen, and no sampling is needed.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Ints
from ...errors import InputError, count_of
from ..raw.conditions import rows_where
from ..raw.table import Table
from .layout import BoundRule, Layout
from .rules import heard

# Where nothing is marked, so many readings at the very limit must be its fill values.
_FILL_SHARE = 0.02
# Delta is in doubt if a few rows stretch it by this share, or if it sets this share of the limits.
_STRETCH = 0.1
_FEW_LIMITS = 0.05


class _Rows(NamedTuple):
    """One entry per training row under the rule."""

    strongest: Floats
    distance: Floats  # from the strongest reading down to the weakest
    at_weakest: Ints
    heard: Ints
    unheard: Ints


def with_estimated_deltas(layout: Layout, tables: Sequence[Table]) -> tuple[Layout, list[str]]:
    """The layout with a number for each below_strongest = "estimate", and doubts about them."""
    rules, doubts = list(layout.rules), list[str]()
    for place, rule in enumerate(layout.rules):
        if rule.below_strongest != "estimate":
            continue
        key = f"censoring[{place + 1}]"
        parts = [_rows_of(table, layout, place) for table in tables]
        rows = _Rows(*map(np.concatenate, zip(*parts, strict=True)))
        if not (delta := float(np.fmax.reduce(rows.distance, initial=0))):
            raise InputError(
                f"{key}: below_strongest cannot be estimated, since no row under this rule has two "
                "different readings. Give it as a number."
            )
        at_limit = rows.at_weakest[np.isclose(rows.distance, delta, rtol=1e-9, atol=0)].sum()
        marks = rule.codes or rule.flag or rows.unheard.any()
        fills = not marks and at_limit > max(_FILL_SHARE * rows.heard.sum(), 2)
        rules[place] = rule.changed(below_strongest=delta, estimated=not fills)
        doubts += [f"{key}: {doubt}" for doubt in ([] if fills else _doubts(rule, rows, delta))]
    return layout.changed(rules=rules), doubts


def _rows_of(table: Table, layout: Layout, place: int) -> _Rows:
    rule = layout.rules[place]
    chosen = rows_where(table, rule.where)
    for earlier in layout.rules[:place]:
        if earlier.where and earlier.side == "left" and set(rule.columns) <= set(earlier.columns):
            chosen &= ~rows_where(table, earlier.where)
    values, unheard = heard(rule, table[chosen], layout)
    strongest, weakest = np.fmax.reduce(values, axis=1), np.fmin.reduce(values, axis=1)
    counts = (values == weakest[:, None], np.isfinite(values), unheard)
    return _Rows(strongest, strongest - weakest, *(cells.sum(axis=1) for cells in counts))


def _doubts(rule: BoundRule, rows: _Rows, delta: float) -> list[str]:
    estimate = f"the estimate of below_strongest, {delta:.6g},"
    if not rows.unheard.any():
        return [f"{estimate} is only a lower bound, since no cell under the rule is censored."]
    doubts = []
    distances = np.sort(rows.distance[rows.heard > 1])[::-1]
    few = max(3, len(distances) // 100)
    if len(distances) <= 3 * few:
        doubts.append(f"{estimate} rests on {count_of(len(distances), 'row')}, so it may be low.")
    # At a true limit the distances crowd together. Outliers thin out.
    elif delta - distances[few] > max(_STRETCH * delta, 1.5 * np.ptp(distances[few : 3 * few + 1])):
        doubts.append(
            f"{estimate} is set by a few outliers: all rows but {few} or fewer stay within "
            f'{distances[few]:.6g}. Correct those rows, or give that number in place of "estimate".'
        )
    if rule.limit is not None:
        floor = np.fmin.reduce([rule.number_for("limit", name) for name in rule.peers])
        if rows.unheard[rows.strongest - delta > floor].sum() < _FEW_LIMITS * rows.unheard.sum():
            doubts.append(
                f"{estimate} is only a lower bound, since `limit` explains nearly every non-detect."
            )
    return doubts
