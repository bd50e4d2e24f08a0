"""Dense linear algebra for matrices so small that a LAPACK call costs more than the work."""

import math

import numpy as np

from ..arrays import Floats
from . import simd
from .jit import inlined, vectorised
from .simd import WIDTH, Lanes, load_first, store_first


@inlined
def row_sum(
    matrix: Floats, column: int, first: int, last: int, weights: Floats, start: int, stride: int
) -> Lanes:
    """Eight columns of the sum over rows k in first:last of weights.flat[start + k stride] * row."""
    size = matrix.shape[1]
    total = simd.spread(0.0)
    for k in range(first, last):
        lanes = load_first(matrix, k * size + column, size - column)
        total += lanes * simd.load_spread(weights, start + k * stride)
    return total


@vectorised
def cholesky(matrix: Floats) -> Floats:
    """The lower factor L of matrix = L L'. It holds NaN if the matrix is not positive definite."""
    size = len(matrix)
    upper, factor = np.empty((size, size)), np.zeros((size, size))
    for i in range(size):
        for j in range(i + 1):
            upper[j, i] = matrix[i, j]
    for j in range(size):
        reciprocal = 0.0
        for column in range(j, size, WIDTH):
            at, count = j * size + column, size - column
            lanes = load_first(upper, at, count) - row_sum(upper, column, 0, j, upper, j, size)
            if column == j:
                pivot = simd.first(lanes)
                reciprocal = 1.0 / math.sqrt(pivot) if pivot > 0.0 else np.nan
            store_first(upper, at, count, lanes * reciprocal)
    for i in range(size):
        for j in range(i + 1):
            factor[i, j] = upper[j, i]
    return factor


@vectorised
def solve_lower(factor: Floats, right: Floats) -> Floats:
    """Solve L x = right."""
    solution = np.empty(len(right))
    for i in range(len(right)):
        total = right[i]
        for k in range(i):
            total -= factor[i, k] * solution[k]
        solution[i] = total / factor[i, i]
    return solution


@vectorised
def solve_upper(factor: Floats, right: Floats) -> Floats:
    """Solve L' x = right."""
    solution = right.copy()
    for i in range(len(right) - 1, -1, -1):
        value = solution[i] / factor[i, i]
        solution[i] = value
        for k in range(i):
            solution[k] -= factor[i, k] * value
    return solution


@vectorised
def invert_lower(factor: Floats) -> Floats:
    size = len(factor)
    inverse = np.zeros((size, size))
    for i in range(size):
        reciprocal = 1.0 / factor[i, i]
        for column in range(0, i, WIDTH):
            lanes = row_sum(inverse, column, column, i, factor, i * size, 1)
            store_first(inverse, i * size + column, i - column, lanes * -reciprocal)
        inverse[i, i] = reciprocal
    return inverse


@vectorised
def lower_product(left: Floats, right: Floats) -> Floats:
    """The product of two lower triangular matrices."""
    size = len(left)
    product = np.zeros((size, size))
    for i in range(size):
        for column in range(0, i + 1, WIDTH):
            lanes = row_sum(right, column, column, i + 1, left, i * size, 1)
            store_first(product, i * size + column, size - column, lanes)
    return product


@vectorised
def lower_gram(root: Floats) -> Floats:
    """R' R for a lower triangular R."""
    size = len(root)
    gram = np.empty((size, size))
    for i in range(size):
        for column in range(0, size, WIDTH):
            lanes = row_sum(root, column, max(i, column), size, root, i, size)
            store_first(gram, i * size + column, size - column, lanes)
    return gram


@vectorised
def inverse_from_factor(factor: Floats) -> Floats:
    """The inverse of L L'."""
    return lower_gram(invert_lower(factor))


@vectorised
def dot(left: Floats, right: Floats) -> float:
    total = 0.0
    for k in range(len(left)):
        total += left[k] * right[k]
    return total


@vectorised
def times(matrix: Floats, vector: Floats) -> Floats:
    product = np.empty(len(matrix))
    for i in range(len(matrix)):
        total = 0.0
        for k in range(len(vector)):
            total += matrix[i, k] * vector[k]
        product[i] = total
    return product
