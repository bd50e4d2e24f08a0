"""Signs of censoring that no rule has marked, and of a leak. They warn, and change nothing."""

import numpy as np

from ..arrays import AnyArray, Floats
from ..censored import Censored
from ..errors import count_of, listing, quoted
from .dataset import Dataset
from .marking import categories
from .marking.layout import Layout
from .piles import ceiling, codes_among, is_cut_off, pile, stands_apart
from .raw.notation import number_text
from .silence import SILENT_KEY, silences, silent_now
from .twins import are_twins, share_explained, splits

_DETERMINING = 0.98  # of the variance of the response's ranks
_ROWS_COMPARED = 5_000


def lapsed(X: Censored, times: Floats | None, layout: Layout) -> list[str]:
    """Columns that used to be detected and no longer are, as when a transmitter is removed."""
    found = [] if times is None else silences(X, layout, times)
    # A column that is no longer measured is missing already.
    gone = silent_now(
        [s for s in found if not X.missing[s.rows, layout.columns.index(s.column)].all()]
    )
    return [
        f"In {quoted(gone)}, nothing is detected in the latest rows, though much was before. If "
        f"the source is gone, add {SILENT_KEY}."
    ] * bool(gone)


def warnings_about(data: Dataset) -> list[str]:
    X, y, layout = data.X, data.y, data.layout
    found: dict[str, list[str]] = {}
    warnings = []
    for place, name in enumerate([*layout.columns, layout.response]):
        if name in layout.categorical:
            warnings += categories.spelling_doubts(name, categories.decode(X, place))
            continue
        is_response = name == layout.response
        lower, upper = (y.lower, y.upper) if is_response else (X.lower[:, place], X.upper[:, place])
        for text in _signs(lower, upper, name in layout.controls):
            found.setdefault(text, []).append(name)
        warnings += _zero_limits(data, name, lower, upper)
    warnings += [f"In {quoted(names, 40)}, {text}" for text, names in found.items()]
    covariates = [layout.columns.index(name) for name in layout.covariates]
    if len(covariates) > 1 and (empty := int(X.missing[:, covariates].all(axis=1).sum())):
        warnings.append(f"Every covariate is missing in {count_of(empty, 'row')}.")
    return warnings + _leaks(data)


def _signs(lower: Floats, upper: Floats, is_control: bool) -> list[str]:
    values, limits = lower[lower == upper], upper[np.isinf(lower) & np.isfinite(upper)]
    if not len(values):
        return ["no value is detected, so the model can learn nothing there."] * bool(len(limits))
    texts = []
    if codes := codes_among(values):
        listed = ", ".join(map(number_text, codes))
        texts.append(
            f"the value {listed} looks like a code (a sentinel), and no rule covers it. "
            f"If it means not detected, add a [[censoring]] rule with codes = [{listed}] and a "
            f"limit. If it means missing, add missing = [{listed}] under [data]."
        )
    elif not is_control:
        if (heap := pile(values)) and not (limits >= heap[0]).any() and not _is_natural(values):
            texts.append(
                f"values pile up at the minimum, {number_text(heap[0])}. If they stand for "
                "non-detects, add a [[censoring]] rule with their `limit`."
            )
        if (heap := ceiling(values)) and not (np.isinf(upper) & np.isfinite(lower)).any():
            top = number_text(heap[0])
            texts.append(
                f"values pile up at the maximum, {top}. If they stand for anything above it, add a "
                f'[[censoring]] rule with side = "right" and limit = {top}.'
            )
    if len(limits) and np.median(limits) > values.max():
        texts.append(
            "the limits exceed every detected value. Check their units, and the rule's `side`."
        )
    # Noise about zero: amounts that dip below it by little, with a long tail above.
    is_tied = (values == values.min()).sum() > 1
    dips = (
        0 < -values.min() < (0.3 if is_tied else 0.1) * values.max()
        and 5 * np.median(values) < values.max()
    )
    is_lone = (values < 0).mean() < 0.02 and float(f"{values.min():.2g}") != values.min()
    if not codes and len(values) > 20 and dips and not is_lone and not (limits < 0).any():
        texts.append(
            "some values are negative, though the rest look like amounts. If they stand for "
            'non-detects, add a [[censoring]] rule with their `limit`, or with negative = "limit" '
            "if -2 means <2."
        )
    return texts


def _is_natural(values: Floats) -> bool:
    """Of a pile at the minimum: in counts, on a short scale, or at a 0 that amounts run down to."""
    if not (values % 1).any() and 1 in values and (values.min() == 0 or values.max() <= 12):
        return True
    if values.min() != 0:
        return False
    above = values[values > 0]
    has_gap = stands_apart(0, above) or (above == above.min()).sum() >= 3
    return not (has_gap and is_cut_off(values))


def _zero_limits(data: Dataset, name: str, lower: Floats, upper: Floats) -> list[str]:
    """A limit that was rounded to 0, or never filled in, would put an amount below nothing."""
    zero = np.isinf(lower) & (upper == 0)
    if not zero.any() or (upper < 0).any() or not (upper > 0).any():
        return []
    return [
        f"{cells[0].source}, column {name!r}, row {listing(cell.row for cell in cells)}: a limit "
        "of zero puts the amount below zero. Correct the cell, or add a [[censoring]] rule with "
        'codes = ["<0"] and the true `limit`.'
        for table in data[zero].raw()
        if (cells := table.problems(name, np.arange(len(table)), ""))
    ]


def _leaks(data: Dataset) -> list[str]:
    layout, rows = data.layout, np.flatnonzero(data.y.observed)
    rows = rows[:: len(rows) // _ROWS_COMPARED + 1]
    X, y = data.X[rows], data.y.lower[rows]
    cells = np.where(X.observed, X.lower, np.nan)
    names = [
        name
        for place, name in enumerate(layout.columns)
        if _determines(cells[:, place], y, name in layout.categorical, bool(layout.classes))
    ]
    return [
        f"The response is all but determined by {quoted(names)}. If that is the same measurement, "
        "or was worked out from it, the model will look better than it is: leave the column out."
    ] * bool(names)


def _determines(cells: AnyArray, y: Floats, is_category: bool, has_classes: bool) -> bool:
    if has_classes and not is_category:
        return splits(y, cells)
    share = share_explained(cells, y, is_category)
    return share >= _DETERMINING or (share > 0.8 and not is_category and are_twins(cells, y))
