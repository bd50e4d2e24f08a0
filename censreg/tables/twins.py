"""Columns that all but determine one another."""

import numpy as np
import pandas as pd

from ..arrays import AnyArray, Floats
from .piles import step_of

_FEWEST_ROWS, _FEWEST_VALUES = 10, 5
_SIGNIFICANT = 0.005  # the error of three significant digits


def are_twins(first: Floats, second: Floats) -> bool:
    """Whether they are one measurement in two units or on two scales, but for their rounding."""
    both = np.isfinite(first) & np.isfinite(second)
    first, second = first[both], second[both]
    if (
        both.sum() < _FEWEST_ROWS
        or min(len(np.unique(v)) for v in (first, second)) < _FEWEST_VALUES
    ):
        return False
    return _on_a_line(first, second) or _is_log_of(first, second) or _is_log_of(second, first)


def _on_a_line(x: Floats, y: Floats) -> bool:
    x, y = sorted((x, y), key=lambda values: step_of(values) / np.ptp(values))
    slope, intercept = np.polyfit(x, y, 1)
    rounding = 0.6 * (step_of(y) + abs(slope) * step_of(x))
    spread = np.subtract(*np.quantile(np.unique(y), [0.9, 0.1]))
    allowed = rounding + np.minimum(_SIGNIFICANT * np.abs(y), 0.02 * spread)
    fits = pd.Series(np.abs(y - slope * x - intercept) <= allowed)
    # Many ties at a fill would fit a flat line, so each distinct value counts once.
    share = min(fits.groupby(values).mean().mean() for values in (x, y))
    return bool(share >= 0.95 and rounding < 0.3 * spread)


def _is_log_of(logs: Floats, amounts: Floats) -> bool:
    if amounts.min() <= 0 or abs(np.corrcoef(logs, np.log(amounts))[0, 1]) < 0.999:
        return False
    return any((np.diff((s * logs)[np.lexsort((s * logs, amounts))]) >= 0).all() for s in (1, -1))


def share_explained(cells: AnyArray, response: Floats, is_category: bool) -> float:
    """Of the variance of the response's ranks. Rows where either is NaN do not count."""
    frame = pd.DataFrame({"x": cells, "y": response}).dropna()
    if len(frame) < 2 * _FEWEST_ROWS or frame["y"].nunique() < 2 or frame["x"].nunique() < 2:
        return 0.0
    ranks = frame["y"].rank()
    if is_category:
        groups = ranks.groupby(frame["x"])
        if groups.ngroups > len(frame) / 3:
            return 0.0
        return float(groups.transform("mean").var() / ranks.var())
    return float(ranks.corr(frame["x"].rank()) ** 2)


def splits(labels: AnyArray, amounts: Floats) -> bool:
    """Whether the labels are the amounts cut into classes, as "high" above some threshold."""
    frame = pd.DataFrame({"label": labels, "amount": amounts}).dropna()
    ranges = (
        frame.groupby("label")["amount"].agg(["min", "max", "size"]).sort_values(["min", "max"])
    )
    if len(frame) < 2 * _FEWEST_ROWS or (ranges["size"] >= _FEWEST_VALUES).sum() < 2:
        return False
    return bool((ranges["max"].to_numpy()[:-1] < ranges["min"].to_numpy()[1:]).all())
