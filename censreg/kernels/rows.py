"""Rows with open cells, and the normal distribution of those cells given the rest.

A row is z = (w, x, y): known regressors, covariates and the response. Under one component's
parameters its log density is -z' M z / 2 plus a constant, with
M = base + weight * residual residual'. Any cell of x or y may be open, and its conditional is read
off M. Rows of z, of base and of residual are padded with zeros to a whole number of `Lanes`.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints, Mask
from . import linalg, simd
from .jit import compiled, inlined, vectorised
from .products import add_eight_by_one

ROWS_IN_CACHE = 64


class OpenCells(NamedTuple):
    """The cells whose bounds differ. Those of row i lie at starts[i]:starts[i + 1]."""

    starts: Ints
    columns: Ints
    lower: Floats
    upper: Floats
    by_size: Ints  # the rows, in an order in which the processor foresees the lengths of loops


class Bounds(NamedTuple):
    """Every cell's bounds, padded as the rows are."""

    lower: Floats
    upper: Floats
    is_incomplete: Mask  # by row
    columns: Ints  # those with an open cell


class Rows(NamedTuple):
    """Completed rows. The kernels change them in place."""

    values: Floats
    components: Ints  # each row's
    weights: Floats  # of its response: 0 where it has none


class Forms(NamedTuple):
    """The components' densities. The first axis is the component's."""

    base: Floats  # z' base z = (x - Gamma' w)' Omega^-1 (x - Gamma' w)
    residual: Floats  # residual' z = (y - fitted value) / sigma
    log_scale: Floats  # log(share) + log|Omega^-1| / 2
    dropout: Floats  # by column: the rate, which is the weight of values above a non-detect's limit


def open_cells(bounds: Bounds) -> OpenCells:
    is_open = bounds.lower < bounds.upper
    starts = np.concatenate([[0], np.cumsum(is_open.sum(axis=1))])
    columns = np.ascontiguousarray(np.nonzero(is_open)[1])
    by_size = np.argsort(np.diff(starts), kind="stable")
    return OpenCells(starts, columns, bounds.lower[is_open], bounds.upper[is_open], by_size)


def padded(cells: Floats) -> Floats:
    rows, size = cells.shape
    wide = aligned_zeros(rows * simd.padded(size)).reshape(rows, simd.padded(size))
    wide[:, :size] = cells
    return wide


@compiled
def aligned_zeros(count: int) -> Floats:
    """They start on a cache line, where a load of `Lanes` costs half as much."""
    buffer = np.zeros(count + simd.WIDTH)
    start = np.int64(simd.WIDTH - buffer.ctypes.data // 8 % simd.WIDTH)
    return buffer[start : start + count]


@vectorised
def quadratics(
    gamma: Floats, precision: Floats, coefficients: Floats, noise_variance: Floats
) -> tuple[Floats, Floats]:
    """`Forms.base` and `Forms.residual`."""
    count, known, p = gamma.shape
    size = known + p + 1
    width = -(-size // simd.WIDTH) * simd.WIDTH
    base = aligned_zeros(count * size * width).reshape(count, size, width)
    residual = aligned_zeros(count * width).reshape(count, width)
    for k in range(count):
        for i in range(p):
            for j in range(p):
                base[k, known + i, known + j] = precision[k, i, j]
        for a in range(known):
            pull = linalg.times(precision[k], gamma[k, a])
            for j in range(p):
                base[k, a, known + j] = base[k, known + j, a] = -pull[j]
            for b in range(known):
                base[k, a, b] = linalg.dot(pull, gamma[k, b])
        residual[k, size - 1] = noise_variance[k] ** -0.5
        for j in range(size - 1):
            residual[k, j] = -coefficients[k, j] * residual[k, size - 1]
    return base, residual


def add_w_normals(base: Floats, w_normals: Floats) -> Floats:
    """Add sum_j precision_j (w_j - mean_j)^2 to each form. Returns the log of its constant."""
    means, precisions = w_normals[:, 0], w_normals[:, 1]
    places = np.arange(1, 1 + means.shape[1])
    base[:, places, places] += precisions
    base[:, 0, places] -= precisions * means
    base[:, places, 0] -= precisions * means
    base[:, 0, 0] += (precisions * means**2).sum(axis=1)
    return np.log(precisions).sum(axis=1) / 2


@inlined
def prefetch_row(rows: Rows, bounds: Bounds, i: int) -> None:
    width = rows.values.shape[1]
    for at in range(i * width, (i + 1) * width, simd.WIDTH):
        simd.prefetch(rows.values, at)
        simd.prefetch(bounds.lower, at)
        simd.prefetch(bounds.upper, at)


@inlined
def dot_at(left: Floats, at: int, right: Floats, to: int, count: int) -> float:
    """Of two padded rows, at these offsets in their arrays."""
    products = simd.spread(0.0)
    for j in range(0, count, simd.WIDTH):
        products += simd.load(left, at + j) * simd.load(right, to + j)
    return simd.total(products)


@vectorised
def conditional(
    base: Floats, residual: Floats, weight: float, row: Floats, columns: Ints
) -> tuple[Floats, Floats]:
    """The mean of row[columns] given the other cells, and the Cholesky factor of its precision."""
    size, width = len(columns), len(row)
    others = row.copy()
    for j in columns:
        others[j] = 0.0
    miss = weight * linalg.dot(residual, others)
    room = np.empty((size + 1, size))
    block, pull = room[:size], room[size]
    for a in range(size):
        j, products = columns[a], simd.spread(0.0)
        for at in range(0, width, simd.WIDTH):
            products += simd.load(base, j * width + at) * simd.load(others, at)
        pull[a] = -simd.total(products) - residual[j] * miss
        for b in range(a + 1):
            other = np.uintp(columns[b])
            block[a, b] = base[j, other] + weight * residual[j] * residual[other]
    factor = linalg.cholesky(block)
    return linalg.solve(factor, pull), factor


@compiled
def grams(values: Floats, groups: Ints, count: int, size: int) -> Floats:
    """Z'Z over the rows of each of `count` groups."""
    width = values.shape[1]
    sums = aligned_zeros(count * width * width).reshape(count, width, width)
    waiting, filled = np.empty((count, ROWS_IN_CACHE), np.int64), np.zeros(count, np.int64)
    for i in range(len(values)):
        group = groups[i]
        waiting[group, filled[group]] = i * width
        filled[group] += 1
        if filled[group] == ROWS_IN_CACHE:
            add_products(values, waiting[group], sums[group])
            filled[group] = 0
    whole = np.empty((count, size, size))
    for group in range(count):
        add_products(values, waiting[group, : filled[group]], sums[group])
        for a in range(size):
            for b in range(a + 1):
                whole[group, a, b] = whole[group, b, a] = sums[group, a, b]
    return whole


@inlined
def add_products(values: Floats, offsets: Ints, sums: Floats) -> None:
    """To the lower triangle, in squares."""
    width = len(sums)
    for a in range(0, width, simd.WIDTH):
        for b in range(0, a + 1, simd.WIDTH):
            square = a * width + b, width, 0
            add_eight_by_one(offsets, values, (a, 1, 1), values, (b, 1, 0), sums, square)
