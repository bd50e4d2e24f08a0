"""Recognise a file that writes -2 for <2, as geochemists do."""

import numpy as np

from ...arrays import Floats
from ...tables.piles import codes_among, looks_like_code

_MOST_LIMITS = 8


def could_be_negative_limits(values: Floats) -> bool:
    """Whether its negative numbers are few and round, and of the size of its lower values."""
    limits, positive = _negative_limits(values), values[values > 0]
    if not 0 < len(distinct := set(limits)) <= _MOST_LIMITS or 0 in values:
        return False
    is_round = all(float(f"{limit:.2g}") == limit for limit in distinct)
    return is_round and bool((positive < limits.min()).sum() <= 0.6 * len(positive))


def count_negative_limits(values: Floats) -> int:
    """The cells of this column that show the file to write -2 for <2."""
    if not could_be_negative_limits(values):
        return 0
    limits, positive = _negative_limits(values), values[values > 0]
    distinct = np.unique(limits)
    fewest = 2 if (distinct % 1).any() else max(5, 3 * len(distinct))  # or they may be answers
    is_few = len(set(positive)) >= fewest and 2 * len(distinct) <= len(limits) + 1
    is_mirror = is_few and distinct[0] <= positive.min() <= 2.5 * distinct[-1]
    # Signed whole numbers would run on, as -3, -4 and -5.
    is_run = (np.diff(distinct) == 1).sum() > 1
    is_round = all(f"{limit:.1e}"[2] in "05" for limit in distinct)  # as 2 or 0.25
    is_shown = is_mirror and is_round and not is_run and not all(map(looks_like_code, -distinct))
    return len(limits) * bool(is_shown)


def _negative_limits(values: Floats) -> Floats:
    if not (values < 0).any():
        return values[:0]
    codes = [code for code in codes_among(values) if -code >= max(values.max(), 9)]
    return -values[(values < 0) & ~np.isin(values, codes)]
