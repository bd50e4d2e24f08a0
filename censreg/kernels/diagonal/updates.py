"""The draws of a chain whose components are diagonal. The cost of each is linear in the columns."""

import math

import numpy as np

from ...arrays import Floats, Ints, Mask, Rng
from .. import linalg, simd
from ..jit import compiled
from ..normals import normal
from ..normals.normal_lanes import exp, log
from ..rows import Bounds, Rows
from ..simd import WIDTH, load, store
from .densities import Table, evaluate, mass_between


@compiled
def reassign(uniforms: Floats, rows: Rows, bounds: Bounds, active: Mask, table: Table) -> None:
    """Draw each active row's component, with all its open cells integrated out."""
    (columns, _, count), out = table.cells.shape, np.empty(table.totals.shape)
    for i in range(len(active)):
        if not active[i]:
            continue
        evaluate(table, bounds.lower[i], bounds.upper[i], out)
        lower, upper = bounds.lower[i, columns + 1], bounds.upper[i, columns + 1]
        for at in range(0, count if rows.weights[i] else 0, WIDTH):
            mean = load(out, count + at)
            root = simd.sqrt(rows.weights[i] / load(table.totals, 2 * count + at))
            gap = (rows.values[i, columns + 1] - mean) * root
            if lower < upper:
                root, gap = mass_between(lower, upper, mean, root, simd.spread(0.0)), gap * 0.0
            store(out, at, load(out, at) + log(root) - 0.5 * gap * gap)
        peak, sums = -np.inf, simd.spread(0.0)
        for k in range(count):
            peak = max(peak, out[0, k])
        for at in range(0, count, WIDTH):
            gap = load(out, at) - peak
            store(out, at, simd.where(gap > -100.0, exp(simd.most(gap, -100.0)), 0.0))
            sums += load(out, at)
        ahead = uniforms[i] * simd.total(sums)
        for k in range(count):
            ahead -= out[0, k]
            if ahead < 0.0:
                rows.components[i] = k
                break


@compiled
def draw_cells(
    rng: Rng, values: Floats, bounds: Bounds, components: Ints, normals: Floats, dropout: Floats
) -> None:
    """Draw the open cells from 1 on, for as many columns as `normals` has."""
    count, _, columns = normals.shape
    sds = np.empty((count, columns))
    for k in range(count):
        for j in range(columns):
            sds[k, j] = 1.0 / math.sqrt(normals[k, 1, j])
    for i in range(len(values)):
        for j in range(columns):
            lower, upper = bounds.lower[i, j + 1], bounds.upper[i, j + 1]
            if lower == upper:
                continue
            mean, sd = normals[components[i], 0, j], sds[components[i], j]
            rate = dropout[j + 1] if lower == -np.inf else 0.0
            # One round of plain rejection is cheap, and mostly succeeds.
            value = mean + sd * rng.standard_normal()
            if not (lower <= value <= upper or rng.random() < rate):
                below = (1.0 - rate) * 0.5 * math.erfc((mean - upper) / sd * 0.5**0.5)
                is_lost = rng.random() * (rate + below) > below
                value = normal.draw_between(rng, mean, sd, lower, np.inf if is_lost else upper)
            values[i, j + 1] = value


@compiled
def moments(values: Floats, bounds: Bounds, components: Ints, count: int, size: int) -> Floats:
    """The count, sum and sum of squares of the cells that are not blank: (component, column, 3)."""
    sums = np.zeros((count, size, 3))
    for i in range(len(values)):
        for j in range(size):
            if bounds.lower[i, j] > -np.inf or bounds.upper[i, j] < np.inf:
                sums[components[i], j, 0] += 1.0
                sums[components[i], j, 1] += values[i, j]
                sums[components[i], j, 2] += values[i, j] * values[i, j]
    return sums


@compiled
def ridge(design: Floats, target: Floats, starts: Ints) -> Floats:
    """(Z'Z + I)^-1 Z't for the rows of each block starts[k]:starts[k + 1].

    With fewer rows than columns that is Z'(Z Z' + I)^-1 t, which is linear in the columns.
    """
    width = design.shape[1]
    solved = np.zeros((len(starts) - 1, width))
    for k in range(len(solved)):
        block, right = design[starts[k] : starts[k + 1]], target[starts[k] : starts[k + 1]]
        if not len(block):
            continue
        is_wide = len(block) < width
        lines = block if is_wide else _transposed(block)
        gram = np.dot(lines, lines.T)
        for a in range(len(gram)):
            gram[a, a] = gram[a, a] * (1.0 + 1e-13) + 1.0
        factor = linalg.cholesky(gram)
        part = linalg.solve_lower(factor, right if is_wide else linalg.times(lines, right))
        part = linalg.solve_upper(factor, part)
        for a in range(len(part)):
            if is_wide:
                for j in range(width):
                    solved[k, j] += block[a, j] * part[a]
            else:
                solved[k, a] = part[a]
    return solved


@compiled
def _transposed(matrix: Floats) -> Floats:
    turned = np.empty((matrix.shape[1], len(matrix)))
    for i in range(len(matrix)):
        for j in range(len(turned)):
            turned[j, i] = matrix[i, j]
    return turned
