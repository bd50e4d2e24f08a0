"""Signs that a column holds censoring which no rule has marked. They warn, and change nothing."""

from collections import Counter

import numpy as np

from ..arrays import Floats
from ..censored import Censored
from ..errors import count_of, quoted
from .marking import categories
from .marking.layout import Layout
from .raw.notation import number_text, tidy
from .silence import SILENT_KEY, silences, silent_now

_SENTINELS = {
    100, -100, -105, -110, -120, -127, -128, -200, 127, 255, 32767, -32768, 65535, -1, -9, 99, -99,
    999, -999, -888, 888, 777, 9999, -9999, 8888, 7777, 99999, -99999, 999999, -999999, -999.9,
    -99.9, -999.25,
}  # fmt: skip


def sentinel(values: Floats) -> float | None:
    """A well-known code at either end of the values, far from the others."""
    distinct, counts = np.unique(values, return_counts=True)
    for end, rest in ((-1, distinct[:-1]), (0, distinct[1:])) if len(distinct) > 1 else ():
        if (value := float(distinct[end])) not in _SENTINELS:
            continue
        gap, span = np.abs(rest - value).min(), np.ptp(rest)
        other_sign = (rest * value <= 0).all() and rest.any()
        if other_sign and abs(value) >= 99 and gap > 0.5 * span:
            return value
        if len(rest) < 3:
            continue
        if other_sign and counts[end] > 1 and gap > 5 * np.median(np.diff(rest)):
            return value
        if gap > (0.5 if counts[end] > 1 else 2) * span:
            return value
    return None


def stands_apart(fill: float, values: Floats) -> bool:
    """Whether `fill` lies further below these values than the lowest lie from one another."""
    lowest = np.unique(values)[:6]
    return len(lowest) == 6 and bool(lowest[0] - fill > 2.5 * np.diff(lowest).mean())


def pile(values: Floats) -> tuple[float, int] | None:
    """The smallest value and its count, if it is far more common than its neighbours.

    Among rounded values the neighbours are common too, and a gap above the pile gives it away.
    """
    distinct, counts = np.unique(values, return_counts=True)
    if len(distinct) < 6 or counts[0] < max(5, 0.03 * len(values)):
        return None
    times = 1 if stands_apart(distinct[0], distinct[1:]) else 3
    return (float(distinct[0]), int(counts[0])) if counts[0] >= times * counts[1:6].max() else None


def lapsed(X: Censored, times: Floats | None, layout: Layout) -> list[str]:
    """Columns that used to be detected and no longer are, as when a transmitter is removed."""
    gone = [] if times is None else silent_now(silences(X, layout, times))
    return [
        f"In {quoted(gone)}, nothing is detected in the latest rows, though much was before. If "
        f"the source is gone, add {SILENT_KEY}."
    ] * bool(gone)


def warnings_about(X: Censored, y: Censored, layout: Layout) -> list[str]:
    found: dict[str, list[str]] = {}
    for place, name in enumerate([*layout.columns, layout.response]):
        if name in layout.categorical:
            texts = _spellings(categories.in_order(categories.decode(X, place)))
        elif name == layout.response:
            texts = _signs(y.lower, y.upper, is_control=False)
        else:
            texts = _signs(X.lower[:, place], X.upper[:, place], name in layout.controls)
        for text in texts:
            found.setdefault(text, []).append(name)
    warnings = [f"In {quoted(names, 40)}, {text}" for text, names in found.items()]
    covariates = [layout.columns.index(name) for name in layout.covariates]
    if len(covariates) > 1 and (empty := int(X.missing[:, covariates].all(axis=1).sum())):
        warnings.append(f"Every covariate is missing in {count_of(empty, 'row')}.")
    return warnings


def _signs(lower: Floats, upper: Floats, is_control: bool) -> list[str]:
    values, limits = lower[lower == upper], upper[np.isinf(lower) & np.isfinite(upper)]
    if not len(values):
        return ["no value is detected, so the model can learn nothing there."] * bool(len(limits))
    texts = []
    if (code := sentinel(values)) is not None:
        texts.append(
            f"the value {number_text(code)} looks like a code (a sentinel), and no rule covers it. "
            f"If it means not detected, add a [[censoring]] rule with codes = [{code:g}] and a "
            f"limit. If it means missing, add missing = [{code:g}] under [data]."
        )
    elif not is_control and (heap := pile(values)) and not (limits >= heap[0]).any():
        texts.append(
            f"values pile up at the minimum, {number_text(heap[0])}. If they stand for "
            "non-detects, add a [[censoring]] rule with their `limit`."
        )
    if len(limits) and np.median(limits) > values.max():
        texts.append(
            "the limits exceed every detected value. Check their units, and the rule's `side`."
        )
    # Noise about zero: amounts that dip below it by little, with a long tail above.
    dips = 0 < -values.min() < 0.3 * values.max() and 5 * np.median(values) < values.max()
    if code is None and len(values) > 20 and dips and not (limits < 0).any():
        texts.append(
            "some values are negative, though the rest look like amounts. If they stand for "
            "non-detects, add a [[censoring]] rule with their `limit`."
        )
    return texts


def _spellings(levels: list[str]) -> list[str]:
    counts = Counter(map(tidy, levels))
    if alike := [level for level in levels if counts[tidy(level)] > 1]:
        return [f"the levels {quoted(alike)} differ only in case, and count as different."]
    return []
