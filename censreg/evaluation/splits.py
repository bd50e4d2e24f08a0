"""Which rows are held out: for the gate, and for backtests."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..arrays import AnyArray, Floats, Mask
from ..errors import InputError, count_of
from ..tables.dataset import Dataset

HOLDOUT_SHARE = 0.2
_USABLE_SHARES = (0.1, 0.35)
_FEWEST_LABELLED = 8
_MOST_PERIODS = 500
# With a time column, the holdout is topped up to this size from the champion's own.
_COMFORTABLE_HOLDOUT = 50


class Familiar(NamedTuple):
    """Today's rows as the champion knows them."""

    present: Mask  # it was fitted to them, with or without a response
    learnt: Mask  # its twin was fitted to their responses
    held_out: Mask  # they were its holdout


class Fold(NamedTuple):
    train: Mask
    test: Mask


def holdout(data: Dataset, familiar: Familiar | None = None) -> Mask:
    labelled = data.labelled
    if labelled.sum() < _FEWEST_LABELLED:
        raise InputError(
            f"Only {count_of(int(labelled.sum()), 'row')} of {len(data):,} have a value of "
            f"{data.layout.response!r}. Training needs {_FEWEST_LABELLED}, to hold some out."
        )
    if data.times is not None:
        return _latest_holdout(data.times, labelled, familiar)
    draw = _uniform_by_unit(data)
    chosen = labelled & (draw < HOLDOUT_SHARE)
    if not _is_usable(chosen, labelled):
        chosen = _first(draw, labelled, max(HOLDOUT_SHARE * labelled.sum(), 2))
    if familiar is not None and data.groups is None:
        # A change of columns changes the hash of a row that has no id, but must not move the row.
        inherited = labelled & ((chosen & ~familiar.learnt) | familiar.held_out)
        return inherited if _is_usable(inherited, labelled) else chosen
    return chosen


def thinned(rows: Mask, most: int) -> Mask:
    """No more than `most` of them, evenly spaced."""
    return rows & (np.cumsum(rows) % max(-(-rows.sum() // most), 1) == 0)


def _is_usable(chosen: Mask, labelled: Mask) -> bool:
    share = chosen.sum() / labelled.sum()
    return chosen.sum() >= 2 and _USABLE_SHARES[0] <= share <= _USABLE_SHARES[1]


def _latest_holdout(times: Floats, labelled: Mask, familiar: Familiar | None) -> Mask:
    usual = max(HOLDOUT_SHARE * labelled.sum(), 2)
    if familiar is None:
        return _latest(times, labelled, usual)
    old = labelled & familiar.held_out
    new = labelled & ~familiar.learnt & ~familiar.held_out
    chosen = old
    if count := new.sum():
        # The twin must see most new rows, or it would be refused just when drift calls for it.
        wanted = min(max(HOLDOUT_SHARE * count, _COMFORTABLE_HOLDOUT), count / 2)
        chosen = _latest(times, new, math.ceil(wanted))
        chosen |= _latest(times, old, min(_COMFORTABLE_HOLDOUT, usual) - chosen.sum())
    enough = 2 <= chosen.sum() <= labelled.sum() / 2
    return chosen if enough else _latest(times, labelled, usual)


def _latest(times: Floats, among: Mask, count: float) -> Mask:
    """Rows of one time stay together, unless that would miss the count by far."""
    if count < 1 or not among.any():
        return np.zeros(len(among), bool)
    chosen = _first(-times, among, count)
    if count / 2 <= chosen.sum() <= 2 * count:
        return chosen
    places = np.argsort(times, kind="stable").argsort()
    return _first(-places.astype(float), among, count)


def _first(order: Floats, among: Mask, count: float) -> Mask:
    """The rows that come first, as near to `count` as ties allow, but never all of several ties."""
    values, sizes = np.unique(order[among], return_counts=True)
    totals = np.cumsum(sizes)
    if count < totals[-1] and len(totals) > 1:
        totals = totals[:-1]
    return among & (order <= values[np.abs(totals - count).argmin()])


def _uniform_by_unit(data: Dataset) -> Floats:
    """A stable number in [0, 1) per row: the same throughout a group, or else an id."""
    labelled = data.labelled
    if data.groups is not None and len(set(data.groups[labelled])) > 1:
        hashes = pd.util.hash_array(data.groups)
    elif data.has_ids and len(set(data.ids[labelled])) > 1:
        hashes = pd.util.hash_array(data.ids)
    else:
        hashes = data.keys()
    return (hashes >> np.uint64(11)) / 2.0**53


def folds(data: Dataset, count: int) -> list[Fold]:
    """Rolling-origin folds where there is a time, else folds that keep groups together."""
    labelled = data.labelled
    if count < 2 - (data.times is not None) or labelled.sum() < max(_FEWEST_LABELLED, 2 * count):
        raise InputError(
            f"{count_of(count, 'fold')} cannot be made of {labelled.sum():,} rows with a response. "
            "Use two folds or more, with two rows or more in each."
        )
    if data.times is not None:
        block = _blocks(data.times, labelled, count + 1)
        made = [Fold(block < k, labelled & (block == k)) for k in range(1, count + 1)]
    else:
        block = _blocks(_uniform_by_unit(data), labelled, count)
        made = [Fold(block != k, labelled & (block == k)) for k in range(count)]
    usable = [fold for fold in made if fold.test.any() and (fold.train & labelled).sum() > 2]
    if not usable:
        raise InputError("All rows share one time, so none lies ahead of another. Unset data.time.")
    return usable


def _blocks(order: Floats, labelled: Mask, count: int) -> AnyArray:
    """Cut the rows, in this order, into blocks of nearly equal size that do not split ties."""
    ranked = np.sort(order[labelled])
    middle = (np.searchsorted(ranked, order, "left") + np.searchsorted(ranked, order, "right")) / 2
    return np.minimum((middle * count / len(ranked)).astype(int), count - 1)


def periods(data: Dataset, length: float) -> list[Fold]:
    """History replayed: each period is scored by what was known when it began."""
    assert data.times is not None
    period = np.floor((data.times - np.nanmin(data.times)) / length)
    starts = np.unique(period[data.labelled])[1:]
    if len(starts) > _MOST_PERIODS:
        raise InputError(
            f"That interval makes {len(starts):,} fits, and the limit is {_MOST_PERIODS}. "
            'For dates, give it a unit, as in "30d".'
        )
    made = [Fold(period < k, data.labelled & (period == k)) for k in starts]
    if usable := [fold for fold in made if (fold.train & data.labelled).sum() >= _FEWEST_LABELLED]:
        return usable
    raise InputError(
        "The data span less than that interval, so there is nothing to replay. A plain number "
        "counts in the time column's units, or in rows if there is none."
    )
