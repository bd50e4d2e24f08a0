"""Values that stand out from the rest of a column: codes, fills, floors and ceilings."""

import re

import numpy as np

from ..arrays import Floats
from .raw.notation import number_text

# Runs of one high digit, as in 999 or -99.9, and what receivers write for nothing heard.
_CODE_FORM = re.compile(r"-?([789])\1+(?:\.9+|\.25)?|9+[78]|-[19]|100|-1[012]0|-105|-200")
_MOST_CODES = 3  # at one end
_HUGE = 10  # times the span of the other values


def looks_like_code(value: float) -> bool:
    """By its digits, or by being the end of a binary integer's range."""
    size = int(abs(value))
    is_binary_end = size == abs(value) >= 127 and 0 in (size & (size - 1), size & (size + 1))
    return is_binary_end or bool(_CODE_FORM.fullmatch(number_text(value)))


def codes_among(values: Floats) -> list[float]:
    """Values at either end, far from the others, that look like codes or are huge and repeated."""
    distinct, counts = np.unique(values, return_counts=True)
    codes: list[float] = []
    for _ in range(2):
        for count in range(min(_MOST_CODES, len(distinct) - 1), 0, -1):
            for outer in (np.arange(-count, 0), np.arange(count)):
                rest = np.delete(distinct, outer)
                if len(rest) and all(_is_code(distinct[k], counts[k], rest) for k in outer):
                    codes += distinct[outer].tolist()
                    distinct, counts = rest, np.delete(counts, outer)
                    break
            else:
                continue
            break
    return sorted(codes)


def _is_code(value: float, count: int, rest: Floats) -> bool:
    gap, span = np.abs(rest - value).min(), np.ptp(rest)
    if not looks_like_code(value):
        return bool(count > 1 and len(rest) > 5 and gap > _HUGE * span and value != 0)
    other_sign = (rest * value <= 0).all() and rest.any()
    if other_sign and abs(value) >= 99 and gap > 0.5 * span:
        return True
    if len(rest) < 3:
        return False
    if other_sign and count > 1 and gap > 5 * np.median(np.diff(rest)):
        return True
    return bool(gap > (0.5 if count > 1 else 2) * span)


def stands_apart(fill: float, values: Floats) -> bool:
    """Whether `fill` lies further below these values than the lowest lie from one another."""
    lowest = np.unique(values)[:6]
    return len(lowest) == 6 and bool(lowest[0] - fill > 2.5 * np.diff(lowest).mean())


def pile(values: Floats) -> tuple[float, int] | None:
    """The smallest value and its count, if it is far more common than its neighbours.

    Among rounded values the neighbours are common too, and a gap above the pile gives it away.
    """
    distinct, counts = np.unique(values, return_counts=True)
    if len(distinct) < 6:
        return None
    times = 1 if stands_apart(distinct[0], distinct[1:]) else 3
    is_large = counts[0] >= max(5, 0.03 * len(values), times * counts[1:6].max())
    is_rare_tie = len(distinct) > 20 and distinct[0] != 0 and counts[0] > 3 * counts[1:21].max()
    return (float(distinct[0]), int(counts[0])) if is_large or is_rare_tie else None


def ceiling(values: Floats) -> tuple[float, int] | None:
    """As `pile`, at the largest value. Gaps are usual in a long tail, so they show nothing."""
    counts = np.unique(-values, return_counts=True)[1]
    heap = pile(-values)
    is_ceiling = heap and len(counts) > 10 and counts[0] >= 3 * counts[1:11].max()
    return (-heap[0] + 0.0, heap[1]) if heap and is_ceiling else None


def step_of(values: Floats) -> float:
    """The power of ten to which most of the values are rounded."""
    for digits in range(-3, 10):
        if np.isclose(values, values.round(digits), rtol=1e-9, atol=0).mean() >= 0.9:
            return 10.0**-digits
    return 0.0
