"""Dense linear algebra for matrices so small that a LAPACK call costs more than the work."""

import math

import numpy as np

from ..arrays import Floats
from .jit import vectorised


@vectorised
def cholesky(matrix: Floats) -> Floats:
    """The lower factor L of matrix = L L'. It holds NaN if the matrix is not positive definite."""
    size = len(matrix)
    factor = np.zeros((size, size))
    for j in range(size):
        pivot = matrix[j, j]
        for k in range(j):
            pivot -= factor[j, k] * factor[j, k]
        root = math.sqrt(pivot) if pivot > 0.0 else np.nan
        factor[j, j] = root
        reciprocal = 1.0 / root
        for i in range(j + 1, size):
            total = matrix[i, j]
            for k in range(j):
                total -= factor[i, k] * factor[j, k]
            factor[i, j] = total * reciprocal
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
        for k in range(i):
            weight = factor[i, k] * reciprocal
            for j in range(k + 1):
                inverse[i, j] -= weight * inverse[k, j]
        inverse[i, i] = reciprocal
    return inverse


@vectorised
def lower_product(left: Floats, right: Floats) -> Floats:
    """The product of two lower triangular matrices."""
    size = len(left)
    product = np.zeros((size, size))
    for i in range(size):
        for k in range(i + 1):
            weight = left[i, k]
            for j in range(k + 1):
                product[i, j] += weight * right[k, j]
    return product


@vectorised
def lower_gram(root: Floats) -> Floats:
    """R' R for a lower triangular R."""
    size = len(root)
    gram = np.zeros((size, size))
    for k in range(size):
        for i in range(k + 1):
            weight = root[k, i]
            for j in range(i + 1):
                gram[i, j] += weight * root[k, j]
    for i in range(size):
        for j in range(i):
            gram[j, i] = gram[i, j]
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
