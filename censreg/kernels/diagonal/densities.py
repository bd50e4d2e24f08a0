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

from ...arrays import Floats, Ints, Mask
from .. import simd
from ..jit import inlined, lean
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
    """Components in groups of eight, along the last axis."""

    cells: Floats  # (group, column, field, lane). After the usual log mass come the other limits'
    totals: Floats  # (group, 3, lane): the usual row's log weight and y's mean, and sigma^2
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
    totals = np.tile([NEVER, 0.0, 1.0], (len(fields), 1))
    totals[:count, 0] = log_shares + own[..., _USUAL_MASS].sum(axis=1)
    totals[:count, 1] = beta[:, 0] + (slopes * np.nan_to_num(limits[:, 0])).sum(axis=1)
    totals[:count, 2] = sigma2
    by_lane = (np.moveaxis(a.reshape(-1, WIDTH, *a.shape[1:]), 1, -1) for a in (fields, totals))
    cells, totals = map(np.ascontiguousarray, by_lane)
    return Table(cells, totals, limits, reach)


@lean
def evaluate(table: Table, lower: Floats, upper: Floats, work: Ints, out: Floats) -> None:
    """Fill the three rows of `out`: each component's log weight, and y's mean and variance.

    The variance counts what blank and unfamiliar cells add. `work` has four rows, of an entry for
    each column.
    """
    cells, limits = table.cells, table.limits
    groups, columns, fields, _ = cells.shape
    seen = tabled = others = 0
    for j in range(columns):
        if lower[j + 1] == upper[j + 1]:
            work[0, seen] = j
            seen += 1
            continue
        place = -1
        for candidate in range(limits.shape[1]):
            if upper[j + 1] == limits[j, candidate] and lower[j + 1] == -np.inf:
                place = candidate
        if place > 0:
            work[1, tabled], work[2, tabled] = j, place
            tabled += 1
        elif place < 0:
            work[3, others] = j
            others += 1

    for group in range(groups):
        first = group * 3 * WIDTH
        weight, mean = load(table.totals, first), load(table.totals, first + WIDTH)
        variance, masses = load(table.totals, first + 2 * WIDTH), simd.spread(1.0)
        for a in range(seen):
            j = work[0, a]
            at, value = (group * columns + j) * fields * WIDTH, lower[j + 1]
            gap = (value - _field(cells, at, _MEAN)) * _field(cells, at, _ROOT)
            weight += _field(cells, at, _PEAK) - 0.5 * gap * gap
            mean += _field(cells, at, _SLOPE) * (value - _usual(limits, j))
        for a in range(tabled):
            j = work[1, a]
            at = (group * columns + j) * fields * WIDTH
            weight += _field(cells, at, _USUAL_MASS + work[2, a]) - _field(cells, at, _USUAL_MASS)
            value_of = least(_field(cells, at, _STAND_IN), upper[j + 1])
            mean += _field(cells, at, _SLOPE) * (value_of - limits[j, 0])
        for a in range(others):
            j = work[3, a]
            at, low, high = (group * columns + j) * fields * WIDTH, lower[j + 1], upper[j + 1]
            weight -= _field(cells, at, _USUAL_MASS)
            centre, root = _field(cells, at, _MEAN), _field(cells, at, _ROOT)
            slope, sd = _field(cells, at, _SLOPE), _field(cells, at, _SD)
            value_of = most(least(_field(cells, at, _STAND_IN), high), low)
            is_blank, spread = low == -np.inf and high == np.inf, simd.spread(0.0)
            if is_blank:
                spread = sd * sd
            elif high - low < np.inf:
                spread = least(sd * sd, (high - low) ** 2 / 12)
            elif high > table.reach[j, 0] if low == -np.inf else low < table.reach[j, 1]:
                value_of, spread = _moments(low, high, centre, sd)
                spread *= _UNFAMILIAR_DOUBT
                if low == -np.inf and limits[j, 0] < high:  # training saw nothing lower
                    value_of = most(value_of, limits[j, 0])
            mean += slope * (value_of - _usual(limits, j))
            variance += slope * slope * spread
            if not is_blank and simd.total(root) > 0.0:
                mass = mass_between(low, high, centre, root, _field(cells, at, _DROPOUT))
                masses *= where(root > 0.0, mass, 1.0)
            if a % _MASSES_PER_LOG == _MASSES_PER_LOG - 1 or a == others - 1:
                weight, masses = weight + log(masses), simd.spread(1.0)
        store(out, group * WIDTH, weight)
        store(out, (groups + group) * WIDTH, mean)
        store(out, (2 * groups + group) * WIDTH, variance)


@inlined
def _field(cells: Floats, at: int, field: int) -> Lanes:
    return load(cells, at + field * WIDTH)


@inlined
def _usual(limits: Floats, column: int) -> float:
    return 0.0 if np.isnan(limits[column, 0]) else limits[column, 0]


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
