"""Rows with open cells, and the normal distribution of those cells given the rest.

A row is z = (w, x, y): known regressors, covariates and the response. Under one set of parameters
its log density is -z' M z / 2 plus a constant, with M = base + weight * residual residual'. Any
cell of x or y may be open, and its conditional is read off M.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from . import linalg
from .jit import vectorised


class OpenCells(NamedTuple):
    """The cells whose bounds differ. Those of row i lie at starts[i]:starts[i + 1]."""

    starts: Ints
    columns: Ints
    lower: Floats
    upper: Floats


class Quadratic(NamedTuple):
    base: Floats  # z' base z = (x - Gamma' w)' Omega^-1 (x - Gamma' w)
    residual: Floats  # residual' z = (y - fitted value) / sigma


def open_cells(lower: Floats, upper: Floats) -> OpenCells:
    is_open = lower < upper
    starts = np.concatenate([[0], np.cumsum(is_open.sum(axis=1))])
    columns = np.ascontiguousarray(np.nonzero(is_open)[1])
    return OpenCells(starts, columns, lower[is_open], upper[is_open])


@vectorised
def quadratic(gamma: Floats, precision: Floats, coefficients: Floats, sigma: float) -> Quadratic:
    known, p = gamma.shape
    size = known + p + 1
    base = np.zeros((size, size))
    for i in range(p):
        for j in range(p):
            base[known + i, known + j] = precision[i, j]
    for a in range(known):
        pull = linalg.times(precision, gamma[a])
        for j in range(p):
            base[a, known + j] = base[known + j, a] = -pull[j]
        for b in range(known):
            base[a, b] = linalg.dot(pull, gamma[b])
    residual = np.empty(size)
    for j in range(size - 1):
        residual[j] = -coefficients[j] / sigma
    residual[size - 1] = 1.0 / sigma
    return Quadratic(base, residual)


@vectorised
def weighted(form: Quadratic, weight: float) -> Floats:
    """M for a row whose response has this weight. A row without a response has weight 0."""
    matrix = form.base.copy()
    for i in range(len(matrix)):
        for j in range(len(matrix)):
            matrix[i, j] += weight * form.residual[i] * form.residual[j]
    return matrix


@vectorised
def conditional(matrix: Floats, row: Floats, columns: Ints) -> tuple[Floats, Floats]:
    """The mean of row[columns] given the other cells, and the Cholesky factor of its precision."""
    size = len(columns)
    others = row.copy()
    for j in columns:
        others[j] = 0.0
    block, pull = np.empty((size, size)), np.empty(size)
    for a in range(size):
        line = matrix[columns[a]]
        pull[a] = -linalg.dot(line, others)
        for b in range(a + 1):
            block[a, b] = line[columns[b]]
    factor = linalg.cholesky(block)
    return linalg.solve_upper(factor, linalg.solve_lower(factor, pull)), factor
