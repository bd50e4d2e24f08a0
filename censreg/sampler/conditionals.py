"""The full conditional of each parameter, given the Gram matrix Z'Z of the completed rows."""

import math

import numpy as np

from ..arrays import Floats, Ints
from ..kernels import linalg
from ..kernels.jit import compiled

# Added, per row, to sums of squares: an exact linear relation would otherwise send a variance to 0.
_VARIANCE_FLOOR = 1e-10


@compiled
def coefficients(
    rng: np.random.Generator,
    gram: Floats,
    regressors: Ints,
    prior_variances: Floats,
    noise_variance: float,
) -> Floats:
    """beta ~ N(V X'y / sigma^2, V), where V^-1 = X'X / sigma^2 + diag(1 / prior variances)."""
    size = len(regressors)
    precision, right = np.empty((size, size)), np.empty(size)
    for a in range(size):
        for b in range(a + 1):
            precision[a, b] = gram[regressors[a], regressors[b]] / noise_variance
        precision[a, a] = precision[a, a] * (1.0 + 1e-13) + 1.0 / prior_variances[a]
        right[a] = gram[regressors[a], -1] / noise_variance
    factor = linalg.cholesky(precision)
    whitened = linalg.solve_lower(factor, right)
    for a in range(size):
        whitened[a] += rng.standard_normal()
    drawn, spread_out = linalg.solve_upper(factor, whitened), np.zeros(len(gram) - 1)
    for a in range(size):
        spread_out[regressors[a]] = drawn[a]
    return spread_out


@compiled
def residual_squares(gram: Floats, coefficients: Floats, rows: int) -> float:
    total = gram[-1, -1]
    for j in range(len(coefficients)):
        total += coefficients[j] * (linalg.dot(gram[j, :-1], coefficients) - 2.0 * gram[j, -1])
    return max(total, 0.0) + _VARIANCE_FLOOR * rows


def variance(
    rng: np.random.Generator, shape: float, rate: float, count: int, squares: float
) -> float:
    """v ~ IG(shape + count / 2, rate + squares / 2), after `count` draws from N(0, v)."""
    return (rate + squares / 2) / rng.standard_gamma(shape + count / 2)


def half_t_variance(
    rng: np.random.Generator, df: float, scale: float, current: float, count: int, squares: float
) -> float:
    """As `variance`, where sqrt(v) is half-t: v | s ~ IG(df / 2, s), s ~ Gamma(1/2, 1 / df scale^2)."""
    rate = rng.standard_gamma((df + 1) / 2) / (1 / (df * scale**2) + 1 / current)
    return variance(rng, df / 2, rate, count, squares)


def omega_scales(rng: np.random.Generator, df: float, scale: float, precision: Floats) -> Floats:
    """The diagonal 2 s of Omega's prior scale matrix (Huang and Wand, 2013).

    s_j ~ Gamma((df + p) / 2, 1 / (df scale^2) + Omega^-1_jj).
    """
    p = len(precision)
    return 2 * rng.standard_gamma((df + p) / 2, p) / (1 / (df * scale**2) + precision.diagonal())


@compiled
def gamma_and_precision(
    rng: np.random.Generator, gram: Floats, prior_variances: Floats, scales: Floats, df: float
) -> tuple[Floats, Floats, Floats]:
    """Omega ~ IW(diag(scales) + X'X - G' K G, df), then Gamma ~ MN(G, K^-1, Omega).

    Here K = W'W + diag(1 / prior variances) and G = K^-1 W'X. `df` includes the rows.
    Also returns each row of Gamma's square in the metric Omega^-1.
    """
    known, p = len(prior_variances), len(scales)
    row_precision = gram[:known, :known].copy()
    for a in range(known):
        row_precision[a, a] += 1.0 / prior_variances[a]
    row_factor = linalg.cholesky(row_precision)
    whitened, scatter = np.empty((p, known)), np.empty((p, p))
    for i in range(p):
        solved = linalg.solve_lower(row_factor, gram[known + i, :known])
        for a in range(known):
            whitened[i, a] = solved[a]
        for j in range(i + 1):
            scatter[i, j] = gram[known + i, known + j] - linalg.dot(whitened[i], whitened[j])
        scatter[i, i] += scales[i] + _VARIANCE_FLOOR * gram[0, 0]

    # Bartlett: with T lower triangular and T'T ~ Wishart(df, I), Omega^-1 = (T L^-1)' (T L^-1).
    bartlett = np.zeros((p, p))
    for i in range(p):
        for j in range(i):
            bartlett[i, j] = rng.standard_normal()
        bartlett[i, i] = math.sqrt(2.0 * rng.standard_gamma((df - p + 1 + i) / 2))
    root = linalg.lower_product(bartlett, linalg.invert_lower(linalg.cholesky(scatter)))
    precision = linalg.lower_gram(root)

    noise = np.empty(p)
    for a in range(known):
        for j in range(p):
            noise[j] = rng.standard_normal()
        coloured = linalg.solve_lower(root, noise)
        for j in range(p):
            whitened[j, a] += coloured[j]
    gamma, squares = np.empty((known, p)), np.empty(known)
    for j in range(p):
        column = linalg.solve_upper(row_factor, whitened[j])
        for a in range(known):
            gamma[a, j] = column[a]
    for a in range(known):
        squares[a] = linalg.dot(gamma[a], linalg.times(precision, gamma[a]))
    return gamma, precision, squares
