"""What a laboratory wrote in a flagged cell: its limit, or a fraction of it."""

from collections.abc import Iterable
from math import sqrt

import numpy as np

from ...arrays import Floats
from ...tables.piles import step_of

ROOT_2 = 1.414
_FACTORS = (1.0, ROOT_2, 2.0)
_FOR_ONE = 3.0  # nats in favour of the limit itself, which is the usual thing to write
_MOST_EVIDENCE = 12.0  # that one column can give


def fill_factor(columns: Iterable[tuple[float, Floats]]) -> float:
    """The limit over the fill, from the smallest fill and the detected values of each column.

    Rounding can hide it in one column, so the columns decide together.
    """
    scores = np.array([_FOR_ONE, 0.0, -1.0])
    for fill, values in columns:
        own = np.array([_log_chance(fill, values, factor) for factor in _FACTORS])
        scores += np.maximum(own - own.max(), -_MOST_EVIDENCE) if np.isfinite(own).any() else 0
    return _FACTORS[int(scores.argmax())]


def _log_chance(fill: float, values: Floats, factor: float) -> float:
    """That no value is detected between such a limit and the smallest one."""
    if len(values) < 5 or (least := values.min()) <= 0:
        return 0.0
    low, high = _limits_of(fill, values, factor)
    if least < low:
        return -np.inf
    distinct = np.unique(values)
    top = distinct[min(max(len(distinct) // 10, 4), len(distinct) - 1)]
    density = (values < top).sum() / np.log(top / least) if top > least else 0.0
    # With the limit itself, values that round to it are detected too.
    return -float(density * max(np.log(least / (fill if factor == 1 else high)), 0))


def _limits_of(fill: float, values: Floats, factor: float) -> tuple[float, float]:
    """The limits that would round to this fill."""
    step = min(step_of(np.array([fill])), step_of(np.sort(values)[:50]))
    exact = sqrt(2) if factor == ROOT_2 else factor
    return (fill - step / 2) * exact * 0.999, (fill + step / 2) * exact * 1.001


def fits(fill: float, values: Floats, factor: float) -> bool:
    return not len(values) or bool(values.min() >= _limits_of(fill, values, factor)[0])


def limit_of(fill: float, values: Floats, factor: float) -> float:
    """The fill is rounded, so the smallest detected value is the better guess where they agree."""
    least = float(values.min(initial=np.inf))
    if len(values) and least <= _limits_of(fill, values, factor)[1]:
        return least
    digits = len(np.format_float_positional(fill).partition(".")[2])
    return min(round(fill * factor, max(digits, 2)), least)
