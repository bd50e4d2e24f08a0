"""Our small dense linear algebra against LAPACK and BLAS, both called from compiled code."""

import ctypes
import timeit
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numba import njit
from numba.extending import get_cython_function_address
from threadpoolctl import threadpool_limits

from censreg.arrays import Floats
from censreg.kernels import linalg

_SIZES = (4, 16, 40, 200)  # a row's open cells number 4 to 40, and Omega's side is 4 to 200


def _lapack(name: str, arguments: int) -> Any:
    """The bare routine, with no check and no copy. Every argument is a pointer."""
    address = get_cython_function_address("scipy.linalg.cython_lapack", name)
    return ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * arguments)(address)


_potrf, _potrs, _potri = _lapack("dpotrf", 5), _lapack("dpotrs", 8), _lapack("dpotri", 5)


@njit
def _theirs(matrix: Floats, right: Floats, inverts: bool, repeats: int) -> Floats:
    side, numbers = np.array([ord("L")], np.uint8), np.array([len(right), 1, 0], np.int32)
    half, n, one, info = side.ctypes, numbers.ctypes, numbers[1:].ctypes, numbers[2:].ctypes
    for _ in range(repeats):
        factor, solution = matrix.copy(), right.copy()
        _potrf(half, n, factor.ctypes, n, info)
        _potrs(half, n, one, factor.ctypes, n, solution.ctypes, n, info)
        if inverts:
            _potri(half, n, factor.ctypes, n, info)
    return solution


@njit
def _ours(matrix: Floats, right: Floats, inverts: bool, repeats: int) -> Floats:
    for _ in range(repeats):
        factor = linalg.cholesky(matrix)
        solution = linalg.solve(factor, right)
        if inverts:
            linalg.inverse_from_factor(factor)
    return solution


def _seconds(work: Callable[[], object]) -> float:
    return min(timeit.repeat(work, number=1, repeat=7))


def lapack() -> None:
    for size in _SIZES:
        root = np.random.default_rng(0).normal(size=(size, 2 * size))
        system, repeats = (root @ root.T, root[:, 0].copy()), 400_000 // size**2
        np.testing.assert_allclose(_ours(*system, True, 1), _theirs(*system, True, 1))
        with threadpool_limits(1):
            solving, inverting = (
                _seconds(partial(_theirs, *system, inverts, repeats))
                / _seconds(partial(_ours, *system, inverts, repeats))
                for inverts in (False, True)
            )
        print(
            f"size {size}: LAPACK takes {solving:.2f} times as long to factor and solve, "
            f"and {inverting:.2f} times with the inverse too"
        )
