"""The passes over the rows that stretching columns takes: see `sampler.additions.stretch`.

A cell is stretched away from its point: its limit, its column's pivot if it is missing, and
itself if it is observed or an interval. Arrays by column are padded as the rows are.
"""

import numpy as np

from ...arrays import Floats
from .. import simd
from ..jit import compiled, inlined, lean
from ..products import add_eight_by_one
from ..rows import ROWS_IN_CACHE, Bounds, Rows, add_products, aligned_zeros, dot_at
from ..simd import WIDTH, Lanes, load, store, where


@inlined
def _point(values: Floats, bounds: Bounds, at: int, pivot: Lanes) -> Lanes:
    lower, upper = load(bounds.lower, at), load(bounds.upper, at)
    if_lower = where(upper < np.inf, load(values, at), lower)
    return where(lower > -np.inf, if_lower, where(upper < np.inf, upper, pivot))


@compiled
def moments(rows: Rows, bounds: Bounds, pivots: Floats, residual: Floats) -> tuple[Floats, Floats]:
    """A'Z with the lower triangles of A'A and A'(I - W)A, and then A'WZ residual.

    Z holds the rows, W their responses' weights, and A their points less the pivots.
    """
    values, (count, width) = rows.values, rows.values.shape
    sums, pull = aligned_zeros(3 * width * width).reshape(3, width, width), np.zeros(width)
    arms, offsets = aligned_zeros(ROWS_IN_CACHE * width), np.arange(ROWS_IN_CACHE) * width
    for start in range(0, count, ROWS_IN_CACHE):
        weights = rows.weights[start : start + ROWS_IN_CACHE]
        for i, weight in enumerate(weights):
            at = (start + i) * width
            miss = weight * dot_at(residual, 0, values, at, width)
            for j in range(0, width, WIDTH):
                arm = _point(values, bounds, at + j, load(pivots, j)) - load(pivots, j)
                store(arms, i * width + j, arm)
                store(pull, j, load(pull, j) + arm * miss)
            for a in range(width if weight != 1.0 else 0):
                for b in range(0, a + 1, WIDTH):
                    gain = load(arms, i * width + b) * (arms[i * width + a] * (1.0 - weight))
                    store(sums[2], a * width + b, load(sums[2], a * width + b) + gain)
        some = offsets[: len(weights)]
        for a in range(0, width, WIDTH):
            for b in range(0, width, WIDTH):
                cells, square = (start * width + b, 1, 0), (a * width + b, width, 0)
                add_eight_by_one(some, arms, (a, 1, 1), values, cells, sums, square)
        add_products(arms, some, sums[1])
    return sums, pull


@lean
def shrink(values: Floats, bounds: Bounds, pivots: Floats, factors: Floats) -> None:
    """Divide each cell's distance from its point by its column's factor."""
    count, width = values.shape
    for i in range(count):
        for j in range(0, width, WIDTH):
            at, factor = i * width + j, load(factors, j)
            point, cell = _point(values, bounds, at, load(pivots, j)), load(values, at)
            is_stretched = simd.most(factor - 1.0, 1.0 - factor) > 0.0
            store(values, at, where(is_stretched, point + (cell - point) / factor, cell))
