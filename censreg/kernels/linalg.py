"""Dense linear algebra for matrices so small that a LAPACK call costs more than the work.

A masked store is slow on many processors, so results are written eight at a time, first row first,
into arrays with room to spare: what spills from one row is overwritten by the next.
"""

import math

import numpy as np

from ..arrays import Floats
from . import simd
from .jit import inlined, vectorised
from .simd import WIDTH, Lanes, load, load_first, store


@inlined
def row_sum(
    matrix: Floats, column: int, first: int, last: int, weights: Floats, start: int, stride: int
) -> Lanes:
    """Eight columns of the sum, for k in first:last, of weights.flat[start + k stride] * row k."""
    size = matrix.shape[1]
    total = simd.spread(0.0)
    for k in range(first, last):
        lanes = load_first(matrix, k * size + column, size - column)
        total += lanes * simd.load_spread(weights, start + k * stride)
    return total


@inlined
def roomy_square(size: int) -> Floats:
    return np.empty((size + WIDTH, size))[:size]


@vectorised
def cholesky(matrix: Floats) -> Floats:
    """The lower factor L of matrix = L L'. It holds NaN if the matrix is not positive definite."""
    size = len(matrix)
    width = size + WIDTH
    upper, factor = np.zeros((size, width)), np.zeros((size, size))
    for i in range(size):
        for j in range(i + 1):
            upper[j, i] = matrix[i, j]
    for j in range(size):
        reciprocal = 0.0
        for column in range(j, size, WIDTH):
            lanes = load(upper, j * width + column)
            for k in range(0, j * width, width):
                lanes -= load(upper, k + column) * simd.load_spread(upper, k + j)
            if column == j:
                pivot = simd.first(lanes)
                reciprocal = 1.0 / math.sqrt(pivot) if pivot > 0.0 else np.nan
            store(upper, j * width + column, lanes * reciprocal)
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
        solution[i] = total * (1.0 / factor[i, i])
    return solution


@vectorised
def solve_upper(factor: Floats, right: Floats) -> Floats:
    """Solve L' x = right."""
    return _substitute_back(factor, right.copy())


@vectorised
def solve(factor: Floats, right: Floats) -> Floats:
    """Solve L L' x = right."""
    return _substitute_back(factor, solve_lower(factor, right))


@inlined
def _substitute_back(factor: Floats, solution: Floats) -> Floats:
    for i in range(len(solution) - 1, -1, -1):
        value = solution[i] * (1.0 / factor[i, i])
        solution[i] = value
        for k in range(i):
            solution[k] -= factor[i, k] * value
    return solution


@vectorised
def invert_lower(factor: Floats) -> Floats:
    size = len(factor)
    inverse = np.zeros((size + WIDTH, size))[:size]
    for i in range(size):
        reciprocal = 1.0 / factor[i, i]
        for column in range(0, i, WIDTH):
            lanes = row_sum(inverse, column, column, i, factor, i * size, 1)
            store(inverse, i * size + column, lanes * -reciprocal)
        inverse[i, i] = reciprocal
    return inverse


@vectorised
def lower_product(left: Floats, right: Floats) -> Floats:
    """The product of two lower triangular matrices."""
    size = len(left)
    product = np.zeros((size + WIDTH, size))[:size]
    for i in range(size):
        for column in range(0, i + 1, WIDTH):
            lanes = row_sum(right, column, column, i + 1, left, i * size, 1)
            store(product, i * size + column, lanes)
    return product


@vectorised
def lower_gram(root: Floats) -> Floats:
    """R' R for a lower triangular R."""
    size = len(root)
    gram = roomy_square(size)
    for i in range(size):
        for column in range(0, size, WIDTH):
            lanes = row_sum(root, column, max(i, column), size, root, i, size)
            store(gram, i * size + column, lanes)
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
