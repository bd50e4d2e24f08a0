"""How strongly the rows that bear a mark look like a pile at a limit."""

from math import lgamma
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Mask

_MOST_LIMITS = 15


class Sign(NamedTuple):
    """What a column holds in the marked rows."""

    are_blank: bool
    rows: int = 0
    rank: float = 0.5  # among the other rows, from 0 to 1
    side: str = "left"
    piles: Floats = np.zeros(0)  # their distinct values
    holds_end: bool = False  # the column's extreme on that side is one of them
    precision: float = 0.0  # of the rows that hold those values, the share that bear the mark
    evidence: float = 0.0  # in nats


def sign_of(marked: Mask, amounts: Floats, given: Mask) -> Sign:
    known = ~np.isnan(amounts)
    own, others = amounts[marked & known], np.sort(amounts[~marked & known])
    are_blank = bool(not given[marked].any() and given[~marked].sum() > 0.8 * (~marked).sum())
    if not len(own) or not len(others):
        return Sign(are_blank)
    places = np.searchsorted(others, own) + np.searchsorted(others, own, "right")
    rank = float(places.mean() / (2 * len(others)))
    # Where limits differ much, the non-detects' may rank above most detected values.
    side = "right" if rank > 0.5 and own.min() > others[0] else "left"
    if side == "right":
        own, others = -own, -others[::-1]
    piles, (distinct, counts) = np.unique(own), np.unique(others, return_counts=True)
    holding, holds_end = len(own) + np.isin(others, piles).sum(), bool(piles[0] <= others[0])
    # The chance that so few values would hold every marked row, over the ways to pick the values.
    evidence = _log_choose(len(own) + len(others), len(own)) - _log_choose(holding, len(own))
    evidence -= _log_choose(len(np.union1d(distinct, piles)), len(piles) - holds_end)
    # A class such as "young" also holds the lowest values, but no more of each than the next has.
    is_block = len(piles) > 1 and len(own) / len(piles) < 2 * counts[:5].mean()
    # Nor is one month of twelve a pile, or one year of a panel.
    steps = np.diff(np.r_[piles, distinct[:4]])
    is_block |= len(own) <= 1.2 * counts[:4].min() and len(steps) > 3 and np.ptp(steps) < 1e-9
    is_few = len(piles) <= min(_MOST_LIMITS, len(distinct)) and len(own) >= holding / 3
    is_pile = is_few and not is_block and (holds_end or abs(rank - 0.5) > 0.25)
    return Sign(
        are_blank, len(own), rank, side, piles, holds_end, len(own) / holding, evidence * is_pile
    )


def _log_choose(total: int, count: int) -> float:
    return lgamma(total + 1) - lgamma(count + 1) - lgamma(total - count + 1)
