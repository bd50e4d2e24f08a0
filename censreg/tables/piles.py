"""Values that stand out from the rest of a column: codes, fills, floors and ceilings."""

import re

import numpy as np
from scipy.special import ndtri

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
    if len(rest) < (6 if value == 100 and not other_sign else 3):  # 100 is also a dose
        return False
    if other_sign and count > 1 and gap > 5 * np.median(np.diff(rest)):
        return True
    # A long tail may well end at 88 or 256.
    is_tail = count == 1 and 0 < value < min(999, 8 * rest.max())
    return bool(gap > (0.5 if count > 1 else 2) * span and not is_tail)


def stands_apart(fill: float, values: Floats) -> bool:
    """Whether `fill` lies further below these values than the lowest lie from one another."""
    lowest = np.unique(values)[:6]
    return len(lowest) == 6 and bool(lowest[0] - fill > 2.5 * np.diff(lowest).mean())


def is_cut_off(values: Floats) -> bool:
    """Whether the positive values start abruptly, as if the zeros were a lognormal's low end."""
    logs = np.log(values[values > 0])
    if len(logs) < 10:
        return True
    shares = np.array([0, 0.15, 0.5])
    hidden = 1 - len(logs) / len(values)
    seen, due = np.diff(np.quantile(logs, shares)), np.diff(ndtri(hidden + (1 - hidden) * shares))
    return bool(seen[0] * due[1] <= (1.4 + 5 / np.sqrt(len(logs))) * due[0] * seen[1])


def pile(values: Floats) -> tuple[float, int] | None:
    """The smallest value and its count, if it is far more common than its neighbours.

    Among rounded values the neighbours are common too, and a gap above the pile gives it away.
    """
    distinct, counts = np.unique(values, return_counts=True)
    if len(distinct) < 6:
        return None
    times = 1 if stands_apart(distinct[0], distinct[1:]) else 3
    beside = np.where(np.isin(distinct, spikes(values)), 1, counts)[1:6]
    is_large = counts[0] >= max(5, 0.03 * len(values), times * beside.max())
    is_rare_tie = len(distinct) > 20 and distinct[0] != 0 and counts[0] > 3 * counts[1:21].max()
    return (float(distinct[0]), int(counts[0])) if is_large or is_rare_tie else None


def spikes(values: Floats) -> Floats:
    """Values that are far more common than nearly all around them, as the fills of other limits."""
    distinct, counts = np.unique(values, return_counts=True)
    places = np.flatnonzero((counts >= max(5, 0.02 * len(values))) & (len(distinct) > 20))
    usual = [np.sort(counts[max(k - 8, 0) :][:17])[:-3].max() for k in places]
    return distinct[places][counts[places] >= 4 * np.array(usual)]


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
