"""A row's density under many diagonal components, with its open cells integrated out.

Given its component, cell j is N(mean_j, 1 / precision_j), so an open cell counts by the normal's
mass between its bounds. The response's regression sees that cell as the component's *stand-in*,
clipped to those bounds. The slopes have learnt what that leaves out. They cannot have for a cell
that is more open than training's were, which therefore counts by its mean and variance.

Most non-detects of a column share a limit. So a table holds the sums for a row with every cell
under its column's usual limit, and a real row pays only for the cells in which it differs.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from ...arrays import Floats, Mask
from .. import simd
from ..jit import lean
from ..normals.normal_lanes import exp, log, sides
from ..simd import WIDTH, Lanes, least, load, most, store, where

_MEAN, _ROOT, _PEAK, _SLOPE, _STAND_IN, _DROPOUT, _SD, _USUAL_MASS = range(8)
# Eight such masses can be multiplied before their logarithm is taken.
_LEAST_MASS, _MASSES_PER_LOG = 1e-30, 8
_ROOT_TWO_PI = (2 * np.pi) ** 0.5
# Shrunk slopes and independent cells understate the variance that an unfamiliar cell adds.
_UNFAMILIAR_DOUBT = 1.5
NEVER = -1e300


class Table(NamedTuple):
    """The components, padded to a multiple of eight, are along the last axis."""

    cells: Floats  # (column, field, component). After the usual log mass come the other limits'
    totals: Floats  # (4, component): the usual row's log weight and y's mean, sigma^2, and 1
    limits: Floats  # (column, place): the common limits, the usual one first, and then NaN
    reach: Floats  # (column, 2): a non-detect's highest familiar limit, and a ceiling's lowest


def table_of(
    log_shares: Floats,
    normals: Floats,
    dropout: Floats,
    beta: Floats,
    sigma2: Floats,
    stand_ins: Floats,
    gating: Mask,
    limits: Floats,
    reach: Floats,
) -> Table:
    """The first axis is the component's, and columns are those of (w, x) after its leading 1.

    Only `gating` columns say anything of the component. No stand-in is under its usual limit.
    """
    means, precisions, slopes = normals[:, 0], normals[:, 1], beta[:, 1:]
    (count, columns), roots = means.shape, np.sqrt(precisions) * gating
    fields = np.zeros((simd.padded(count), columns, _USUAL_MASS + limits.shape[1]))
    own, dropout = fields[:count], np.broadcast_to(dropout, means.shape)
    for place, limit in enumerate(limits.T):
        at = np.flatnonzero(~np.isnan(limit))
        below = ndtr((limit[at] - means[:, at]) * roots[:, at])
        masses = below + dropout[:, at] * (1 - below)
        own[:, at, _USUAL_MASS + place] = gating[..., at] * np.log(np.maximum(masses, _LEAST_MASS))
    peaks = gating * np.log(precisions) / 2 - own[..., _USUAL_MASS]
    parts = (means, roots, peaks, slopes, stand_ins, dropout, precisions**-0.5)
    for field, values in enumerate(parts):
        own[..., field] = values
    totals = np.tile([NEVER, 0.0, 1.0, 1.0], (len(fields), 1))
    totals[:count, 0] = log_shares + own[..., _USUAL_MASS].sum(axis=1)
    totals[:count, 1] = beta[:, 0] + (slopes * np.nan_to_num(limits[:, 0])).sum(axis=1)
    totals[:count, 2] = sigma2
    return Table(np.moveaxis(fields, 0, -1).copy(), totals.T.copy(), limits, reach)


@lean
def evaluate(table: Table, lower: Floats, upper: Floats, out: Floats) -> None:
    """Fill `out`, shaped as the totals, with each component's log weight and y's mean and variance.

    The variance counts what blank and unfamiliar cells add. A column at a time, since a large table
    is read several times faster in the order in which it is stored.
    """
    cells, limits = table.cells, table.limits
    (columns, fields, count), waiting = cells.shape, 0
    for k in range(0, 4 * count, WIDTH):
        store(out, k, load(table.totals, k))
    for j in range(columns):
        first, low, high = j * fields * count, lower[j + 1], upper[j + 1]
        usual, place = 0.0 if np.isnan(limits[j, 0]) else limits[j, 0], -1
        if low == high:
            for k in range(0, count, WIDTH):
                at = first + k
                gap = (low - load(cells, at + _MEAN * count)) * load(cells, at + _ROOT * count)
                _add(out, k, load(cells, at + _PEAK * count) - 0.5 * gap * gap)
                _add(out, count + k, load(cells, at + _SLOPE * count) * (low - usual))
            continue
        for candidate in range(limits.shape[1]):
            if high == limits[j, candidate] and low == -np.inf:
                place = candidate
        if place < 0:
            _add_untabled(table, j, low, high, usual, out)
        for k in range(0, count if place > 0 else 0, WIDTH):
            at = first + k
            value = most(least(load(cells, at + _STAND_IN * count), high), low)
            _add(out, k, 0.0 - load(cells, at + _USUAL_MASS * count))
            _add(out, k, load(cells, at + (_USUAL_MASS + place) * count))
            _add(out, count + k, load(cells, at + _SLOPE * count) * (value - usual))
        waiting += place < 0
        if waiting == _MASSES_PER_LOG:
            waiting = 0
            _take_in_masses(out)
    if waiting:
        _take_in_masses(out)


@lean
def _add_untabled(table: Table, j: int, low: float, high: float, usual: float, out: Floats) -> None:
    """An open cell of column j that is not under one of its common limits."""
    cells, count, usual_limit = table.cells, out.shape[1], table.limits[j, 0]
    is_blank = low == -np.inf and high == np.inf
    for k in range(0, count, WIDTH):
        at = j * cells.shape[1] * count + k
        centre, root = load(cells, at + _MEAN * count), load(cells, at + _ROOT * count)
        slope, sd = load(cells, at + _SLOPE * count), load(cells, at + _SD * count)
        value = most(least(load(cells, at + _STAND_IN * count), high), low)
        spread = simd.spread(0.0)
        if is_blank:
            spread = sd * sd
        elif high - low < np.inf:
            spread = least(sd * sd, (high - low) ** 2 / 12)
        elif high > table.reach[j, 0] if low == -np.inf else low < table.reach[j, 1]:
            value, spread = _moments(low, high, centre, sd)
            spread *= _UNFAMILIAR_DOUBT
            if low == -np.inf and usual_limit < high:  # training saw nothing lower
                value = most(value, usual_limit)
        _add(out, k, 0.0 - load(cells, at + _USUAL_MASS * count))
        _add(out, count + k, slope * (value - usual))
        _add(out, 2 * count + k, slope * slope * spread)
        if not is_blank and simd.total(root) > 0.0:
            mass = mass_between(low, high, centre, root, load(cells, at + _DROPOUT * count))
            store(out, 3 * count + k, load(out, 3 * count + k) * where(root > 0.0, mass, 1.0))


@lean
def _take_in_masses(out: Floats) -> None:
    """The last row of `out` is a product of masses that the log weights still lack."""
    count = out.shape[1]
    for k in range(0, count, WIDTH):
        _add(out, k, log(load(out, 3 * count + k)))
        store(out, 3 * count + k, simd.spread(1.0))


@lean
def _add(sums: Floats, at: int, terms: Lanes) -> None:
    store(sums, at, load(sums, at) + terms)


@lean
def _moments(lower: float, upper: float, mean: Lanes, sd: Lanes) -> tuple[Lanes, Lanes]:
    """The mean and variance of N(mean, sd^2) past one bound."""
    sign, bound = (1.0, upper) if lower == -np.inf else (-1.0, lower)
    room = least(most(sign * (bound - mean) / sd, -8.0), 8.0)
    mass = mass_between(-np.inf, 0.0, 0.0 - room, simd.spread(1.0), simd.spread(0.0))
    pull = exp(room * room * -0.5) / (_ROOT_TWO_PI * mass)
    inside = most(least(mean - sign * sd * pull, upper), lower)
    return inside, sd * sd * (1.0 - pull * (room + pull))


@lean
def mass_between(lower: float, upper: float, mean: Lanes, root: Lanes, dropout: Lanes) -> Lanes:
    """Under N(mean, 1 / root^2). One bound at least is finite."""
    below, above = sides(((lower if upper == np.inf else upper) - mean) * root)
    if upper == np.inf:
        mass = above
    elif lower == -np.inf:
        mass = below + dropout * above
    else:
        under_lower, over_lower = sides((lower - mean) * root)
        mass = where(mean > lower, below - under_lower, over_lower - above)
    return most(mass, _LEAST_MASS)
