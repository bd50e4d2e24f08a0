"""Means of row scores, with standard errors that respect groups."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtr, stdtrit

from .arrays import AnyArray, Floats

_FEW_CLUSTERS = 8
_FEWEST_TO_TRIM = 5


class Mean(NamedTuple):
    value: float
    se: float

    def __str__(self) -> str:
        return f"{self.value:+.3f} a row (standard error {self.se:.3f})"


def winsorised(values: Floats) -> Floats:
    """The most extreme value at each end, and one more for every 200, is set to the next."""
    if len(values) < _FEWEST_TO_TRIM:
        return values
    ordered, count = np.sort(values), 1 + len(values) // 200
    return values.clip(ordered[count], ordered[-1 - count])


def critical_value(count: int, groups: AnyArray | None = None) -> float:
    """Student's t that is as rare as two standard errors. Unequal groups count as fewer."""
    sizes = np.bincount(pd.factorize(groups)[0]) if groups is not None else np.ones(1)
    units = count**2 / np.square(sizes).sum() if len(sizes) > 1 else count
    return float(stdtrit(max(units - 1, 1), ndtr(2)))


def mean_of(values: Floats, groups: AnyArray | None = None) -> Mean:
    """The standard error is clustered by group. Few clusters can only raise it."""
    count = len(values)
    if count < 2 or not np.isfinite(values).all():
        with np.errstate(invalid="ignore"):
            return Mean(float(values.sum() / count) if count else np.nan, np.nan)
    deviations = values - values.mean()
    se = deviations.std(ddof=1) / np.sqrt(count)
    if groups is not None:
        totals = np.bincount(pd.factorize(groups)[0], deviations)
        if (clusters := len(totals)) > 1:
            clustered = np.sqrt(totals @ totals * clusters / (clusters - 1)) / count
            se = max(se, clustered) if clusters < _FEW_CLUSTERS else clustered
    return Mean(float(values.mean()), float(se))
