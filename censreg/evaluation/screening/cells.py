"""Rows whose cells cannot be right: a stuck sender's copies, wrong units, and codes."""

import numpy as np
import pandas as pd

from ...arrays import Floats, Mask, Pair
from ...tables.dataset import Dataset
from ...tables.outliers import CROWD, FEWEST_VALUES, wild_cells
from .findings import Findings

_TIMES_USUAL_COPIES = 5
_RUN = 8
_OTHER_UNITS = np.log(30)


def screen_repeats(data: Dataset, found: Findings) -> None:
    """Rows with no detection are alike by nature. So may others be, if the trusted rows show it."""
    covariates = np.isin(data.layout.columns, data.layout.covariates)
    detected = data.X.observed[:, covariates].any(axis=1)
    kinds, standing = pd.factorize(data.contents(with_response=False))[0], found.standing
    scored, in_files, trusted = (
        np.bincount(kinds, rows & detected)
        for rows in (standing.screened, standing.in_files, found.trusted)
    )
    # The most repeated kind is passed over, since it may be the stuck row's first copies.
    usual = np.sort(np.r_[0, trusted])[-2] * (len(data) - scored) / found.trusted.sum()
    usual = np.maximum(usual, in_files * standing.screened.sum() / standing.in_files.sum())
    is_stuck = scored > np.maximum(CROWD, _TIMES_USUAL_COPIES * usual)
    found.quarantine(
        is_stuck[kinds] & pd.Series(kinds).duplicated().to_numpy(),
        "The same readings came again and again, as from a stuck sender.",
    )


def screen_cells(data: Dataset, columns: dict[str, Pair], found: Findings) -> None:
    layout, trusted = data.layout, found.trusted
    for name, (lower, upper) in columns.items():
        # On the log scale a change of units is a shift, which only the labels' screening can judge.
        if not (name == layout.response and name in layout.log):
            with np.errstate(divide="ignore"):
                sizes = lower if name in layout.log else np.log(np.abs(lower))
            sizes = np.where((lower == upper) & np.isfinite(sizes), sizes, np.nan)
            found.quarantine(
                _in_other_units(sizes, trusted, found.standing.screened),
                f"In a run of rows, {name!r} is of another size than usual, as with wrong units.",
            )
        if name not in layout.controls:
            found.quarantine(
                _new_pile(lower, upper, trusted, found.standing.unsettled),
                f"Values of {name!r} pile up outside its range, as on a code that no rule covers.",
            )
    cells = {name: pair for name, pair in columns.items() if name != layout.response}
    names = wild_cells(data, cells, trusted)
    for name in set(names) - {""}:
        found.quarantine(names == name, f"A value of {name!r} lies far from all the others.")


def _new_pile(lower: Floats, upper: Floats, trusted: Mask, unsettled: Mask) -> Mask:
    """As when a receiver starts to write -110 for a signal that it did not hear."""
    seen = lower == upper
    values, counts = np.unique(lower[seen & unsettled], return_counts=True)
    if len(usual := np.unique(lower[seen & trusted])) < FEWEST_VALUES or not len(values):
        return np.zeros(len(lower), bool)
    outside = np.abs(values - values.clip(usual[0], usual[-1])) > usual.std() / 4
    # Coarse values repeat by nature, so a pile must stand out from the next value inwards.
    inwards = np.where(values < usual[0], np.r_[counts[1:], 0], np.r_[0, counts[:-1]])
    fewest = np.maximum(2 * inwards, max(CROWD, counts[outside].sum()) / 2)
    return seen & unsettled & np.isin(lower, values[outside & (counts >= fewest)])


def _in_other_units(sizes: Floats, trusted: Mask, screened: Mask) -> Mask:
    """Values a thousand times too small lie within every fence, but not a whole run of them."""
    usual, runs = sizes[trusted & ~np.isnan(sizes)], np.zeros(len(sizes), bool)
    if len(usual) < CROWD:
        return runs
    low, middle, high = np.quantile(usual, [0.01, 0.5, 0.99])
    own = sizes[screened]
    for is_off in (own < min(low, middle - _OTHER_UNITS), own > max(high, middle + _OTHER_UNITS)):
        if is_off.sum() >= _RUN:
            # A row with no value of its own goes with its neighbours.
            marks = np.full(len(own), np.nan)
            marks[~np.isnan(own)] = in_runs(is_off[~np.isnan(own)], _RUN)
            runs[screened] |= (pd.Series(marks).ffill() + pd.Series(marks).bfill() == 2).to_numpy()
    return runs


def in_runs(is_off: Mask, fewest: int) -> Mask:
    """From the first to the last of each stretch in which `fewest` rows, and most, are off."""
    is_dense = np.convolve(is_off, np.ones(2 * fewest - 1))[fewest - 1 :][: len(is_off)] >= fewest
    stretch = pd.Series(is_off & is_dense).groupby(np.cumsum(~is_dense))
    after_first = stretch.cumsum()
    return ((after_first > 0) & ((after_first < stretch.transform("sum")) | is_off)).to_numpy()
