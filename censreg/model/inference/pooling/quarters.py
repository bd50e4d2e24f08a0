"""Which labelled rows a chain leaves out together."""

import numpy as np
import pandas as pd

from ....arrays import AnyArray, Ints, Mask, Rng
from ....errors import warn
from ....sampler.problem import Problem

QUARTERS = 4
# A chain that left out more than this would be too weak to stand for the others.
_LARGEST_SHARE, _FEWEST_OTHER_ROWS = 0.75, 10


def copies_in(problem: Problem) -> Ints:
    """A number that identical labelled rows share.

    Rows with no detected covariate are alike by chance, and count as distinct.
    """
    lower, upper = problem.lower[problem.labelled], problem.upper[problem.labelled]
    is_detected = (lower == upper)[:, problem.shape.known : -1].any(axis=1)
    keys = np.where(is_detected, 0, np.arange(1, len(lower) + 1)).astype(np.uint64)
    for column in (*lower.T, *upper.T):
        keys = pd.util.hash_array(keys ^ pd.util.hash_array(column + 0.0))
    return pd.factorize(keys)[0]


def units_of(groups: AnyArray | None, copies: Ints) -> Ints:
    """The groups, or else the copies. A unit that is nearly all the rows cannot be left out."""
    units = copies if groups is None else pd.factorize(groups)[0]
    for finer in (copies, np.arange(len(copies))):
        is_largest = units == np.bincount(units).argmax()
        if is_largest.mean() <= _LARGEST_SHARE and (~is_largest).sum() >= _FEWEST_OTHER_ROWS:
            break
        if groups is not None and finer is copies:
            warn(
                f"One group has {is_largest.sum():,} of the {len(units):,} rows with a response, "
                "so it cannot be held out whole. Intervals may be too narrow for a new group. "
                "Name finer groups if there are any."
            )
        units = pd.factorize(np.where(is_largest, -1 - finer, units))[0]
    return units


def quarters_of(rng: Rng, units: Ints) -> Ints:
    """Each row's quarter. Units go in a random order, each to the quarter with the fewest rows."""
    sizes = np.bincount(units)
    if sizes.max() == 1:
        return rng.permutation(len(units)) % QUARTERS
    totals, quarter_of = [0] * QUARTERS, np.empty(len(sizes), int)
    for unit in rng.permutation(len(sizes)):
        quarter_of[unit] = emptiest = totals.index(min(totals))
        totals[emptiest] += sizes[unit]
    return quarter_of[units]


def at_most(rng: Rng, rows: Mask, count: int) -> Mask:
    if rows.sum() <= count:
        return rows.copy()
    chosen = np.zeros(len(rows), bool)
    chosen[rng.choice(np.flatnonzero(rows), count, replace=False)] = True
    return chosen
