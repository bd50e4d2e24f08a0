"""Columns that stop being detected where they used to be, as when a transmitter dies."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints, Mask
from ..censored import Censored
from .marking.layout import Layout

SILENT_KEY = 'silent = "missing" under [columns]'

# A gap counts once this many detections were due in it, and it clearly outlasts the others: a
# survey that takes the same walk each time ends on a gap that it has had before.
_DETECTIONS_MISSED = 20
_LONGER_THAN_OTHER_GAPS = 1.5
_LONGEST_GAPS = 3
_MISSED_AFTER_THE_LAST = 2
# Rows from a part of the site that never heard the column say nothing. So each row of a gap is
# matched with others by what it did hear, and those must have had half the usual detections.
_SHARE_OF_USUAL = 0.5
_ROWS_MATCHED, _ROWS_SEARCHED, _NEIGHBOURS = 100, 2000, 10
_FARTHEST_MATCH = 1.0  # root mean square, in sd of the detected values


class Silence(NamedTuple):
    column: str
    rows: Ints
    lasts: bool  # up to the latest row


def silences(X: Censored, layout: Layout, times: Floats | None) -> list[Silence]:
    """Without `times`, the rows are taken to be in the order of their time."""
    order = np.arange(len(X)) if times is None else np.argsort(times, kind="stable")
    heard = np.isfinite(X.lower)
    covariates = np.isin(layout.columns, layout.covariates)
    # A row that heard nothing at all does not tell one column from another.
    telling = np.flatnonzero(heard[np.ix_(order, covariates)].any(axis=1) | (covariates.sum() < 2))
    rows, found = order[telling], []
    for place, name in enumerate(layout.columns):
        for start, end, rate in _long_gaps(own := _without_strays(heard[rows, place])):
            first = own.argmax()
            others = np.r_[rows[first:start], rows[end:]]
            due = _due_rate(X, place, _some(rows[start:end], _ROWS_MATCHED), others)
            if due > _SHARE_OF_USUAL * rate and due * (end - start) >= _DETECTIONS_MISSED:
                span = slice(telling[start - 1] + 1, telling[end] if end < len(rows) else None)
                found.append(Silence(name, order[span], end == len(rows)))
    return found


def silent_now(found: list[Silence]) -> list[str]:
    return [silence.column for silence in found if silence.lasts]


def _without_strays(heard: Mask) -> Mask:
    """One detection amid a silence does not end it."""
    places = np.flatnonzero(heard)
    missed = (np.diff(places, append=len(heard)) - 1) * len(places) / max(len(heard), 1)
    after = np.r_[missed[1:-1] >= _DETECTIONS_MISSED / 2, missed[1:][-1:] >= _MISSED_AFTER_THE_LAST]
    kept = heard.copy()
    kept[places[1:][(missed[:-1] >= _DETECTIONS_MISSED / 2) & after]] = False
    return kept


def _long_gaps(heard: Mask) -> Iterator[tuple[int, int, float]]:
    """Each with the share of rows outside it in which the column was heard."""
    starts = np.flatnonzero(heard) + 1
    if len(starts) < 2:
        return
    lengths = np.r_[starts[1:] - 1, len(heard)] - starts
    for gap in {len(starts) - 1, *np.argsort(-lengths)[:_LONGEST_GAPS].tolist()}:
        start, length = int(starts[gap]), int(lengths[gap])
        rate = len(starts) / (len(heard) - starts[0] + 1 - length)
        if length * rate >= _DETECTIONS_MISSED:
            # One old outage, such as a lost month, must not hide a new one.
            usual = np.sort(np.delete(lengths, gap))[-2:][0] + 1
            if length > _LONGER_THAN_OTHER_GAPS * usual:
                yield start, start + length, rate


def _due_rate(X: Censored, place: int, rows: Ints, others: Ints) -> float:
    """How often the column was heard in those of `others` that resemble these rows."""
    others = _some(others, _ROWS_SEARCHED)
    was_heard, columns = np.isfinite(X.lower[others, place]), np.isfinite(X.lower[rows]).any(axis=0)
    values = X.lower[np.r_[rows, others]][:, columns]
    heard = np.isfinite(values)
    if not heard.size:
        return float(was_heard.mean())
    values = np.where(heard, values, np.nan)
    sd = np.nanstd(values, axis=0)
    values = np.nan_to_num((values - np.nanmin(values, axis=0)) / np.where(sd > 0, sd, 1) + 0.5)
    # What a row did not hear is left out, since other columns may have died too.
    own, theirs, counted = values[: len(rows)], values[len(rows) :], heard[: len(rows)]
    squares = (own**2).sum(axis=1)[:, None] - 2 * own @ theirs.T + counted @ (theirs**2).T
    nearest = np.argsort(squares, axis=1)[:, :_NEIGHBOURS]
    distance = np.take_along_axis(squares, nearest, 1).mean(axis=1)
    is_match = distance <= _FARTHEST_MATCH**2 * counted.sum(axis=1)
    return float((was_heard[nearest].mean(axis=1) * is_match).mean())


def _some(rows: Ints, most: int) -> Ints:
    return rows[np.linspace(0, len(rows) - 1, min(most, len(rows))).astype(int)]


def blanked(X: Censored, cells: Mask) -> Censored:
    """These cells, or columns, as missing."""
    return X._with_bounds(np.where(cells, -np.inf, X.lower), np.where(cells, np.inf, X.upper))


def unheard_as_missing(X: Censored, layout: Layout, columns: Sequence[str]) -> Censored:
    """A value that is heard again counts at once."""
    return blanked(X, np.isin(layout.columns, columns) & np.isinf(X.lower)) if columns else X
