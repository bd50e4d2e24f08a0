"""The full conditional of each parameter, given the Gram matrix Z'Z of each component's rows."""

import math
from functools import cache
from typing import Any, TypeVar

import numpy as np
from scipy import special

from ..arrays import Floats, Ints
from ..kernels import linalg
from ..kernels.jit import compiled

# Added, per row, to sums of squares: an exact linear relation would otherwise send a variance to 0.
_VARIANCE_FLOOR = 1e-10
_LEAST_DF_TO_RELAX = 50.0

Real = TypeVar("Real", float, Floats)


@compiled
def coefficients(
    rng: np.random.Generator,
    grams: Floats,
    regressors: Ints,
    prior_means: Floats,
    prior_variances: Floats,
    noise_variance: Floats,
    current: Floats,
    persistence: float,
) -> tuple[Floats, Floats]:
    """beta ~ N(V (X'y / sigma^2 + D^-1 m), V), where V^-1 = X'X / sigma^2 + D^-1.

    The draw's correlation with `current` is `persistence`: below 0, that is the over-relaxation of
    Adler (1981). Also returns each component's residual sum of squares.
    """
    size = len(regressors)
    precision, right = np.empty((size, size)), np.empty(size)
    drawn, squares = np.zeros_like(current), np.empty(len(grams))
    for k in range(len(grams)):
        gram = grams[k]
        for a in range(size):
            for b in range(a + 1):
                precision[a, b] = gram[regressors[a], regressors[b]] / noise_variance[k]
            precision[a, a] = precision[a, a] * (1.0 + 1e-13) + 1.0 / prior_variances[a]
            right[a] = (
                gram[regressors[a], -1] / noise_variance[k] + prior_means[a] / prior_variances[a]
            )
        factor = linalg.cholesky(precision)
        whitened = linalg.solve_lower(factor, right)
        for a in range(size):
            whitened[a] *= 1.0 - persistence
            whitened[a] += math.sqrt(1.0 - persistence**2) * rng.standard_normal()
        fresh = linalg.solve_upper(factor, whitened)
        for a in range(size):
            drawn[k, regressors[a]] = fresh[a] + persistence * current[k, regressors[a]]
        total = gram[-1, -1]
        for j in regressors:
            total += drawn[k, j] * (linalg.dot(gram[j, :-1], drawn[k]) - 2.0 * gram[j, -1])
        squares[k] = max(total, 0.0) + _VARIANCE_FLOOR * gram[0, 0]
    return drawn, squares


def common_coefficients(
    rng: np.random.Generator, own: Floats, spreads: Floats, prior_variances: Floats
) -> Floats:
    """b ~ N(v sum_k beta_k / spread, v), where 1 / v = K / spread + 1 / prior variance."""
    variances = 1 / (len(own) / spreads + 1 / prior_variances)
    return rng.normal(variances * own.sum(axis=0) / spreads, np.sqrt(variances))


def variance(
    rng: np.random.Generator, shape: float, rate: Any, count: float, squares: Real
) -> Real:
    """v ~ IG(shape + count / 2, rate + squares / 2), after `count` draws from N(0, v)."""
    size = len(squares) if isinstance(squares, np.ndarray) else None
    return (rate + squares / 2) / rng.standard_gamma(shape + count / 2, size)


def half_t_variance(
    rng: np.random.Generator, df: float, scale: float, current: Real, count: float, squares: Real
) -> Real:
    """As `variance`, for a half-t sd."""
    return variance(rng, df / 2, half_t_rate(rng, df, scale, current), count, squares)


def half_t_rate(rng: np.random.Generator, df: float, scale: float, current: Real) -> Real:
    """s given v, where v | s ~ IG(df / 2, s) and s ~ Gamma(1/2, 1 / (df scale^2))."""
    size = len(current) if isinstance(current, np.ndarray) else None
    return rng.standard_gamma((df + 1) / 2, size) / (1 / (df * scale**2) + 1 / current)


def relaxed_variance(
    rng: np.random.Generator, shape: float, rate: float, current: float, persistence: float
) -> float:
    """A step that keeps IG(shape, rate), and whose correlation with `current` is `persistence`."""
    return 2 * rate / _relaxed_chi(rng, 2 * shape, math.sqrt(2 * rate / current), persistence) ** 2


def floored_variances(
    rng: np.random.Generator, shapes: Floats, rates: Floats, floor: float
) -> Floats:
    """v_k ~ IG(shape_k, rate_k), given that v_k >= floor."""
    allowed = special.gammainc(shapes, rates / floor) if floor else 1.0
    gammas = special.gammaincinv(shapes, allowed * (1 - rng.random(len(shapes))))
    return np.maximum(rates / np.where(gammas > 0, gammas, np.inf), floor)


def omega_scales(rng: np.random.Generator, df: float, scale: float, precision: Floats) -> Floats:
    """The diagonal 2 s of Omega's prior scale matrix (Huang and Wand, 2013).

    s_j ~ Gamma((df + p) / 2, 1 / (df scale^2) + Omega^-1_jj).
    """
    p = len(precision)
    return 2 * rng.standard_gamma((df + p) / 2, p) / (1 / (df * scale**2) + precision.diagonal())


@compiled
def _relaxed(rng: np.random.Generator, current: float, persistence: float) -> float:
    """A step that keeps N(0, 1), and whose correlation with `current` is `persistence`."""
    return persistence * current + math.sqrt(1.0 - persistence**2) * rng.standard_normal()


@compiled
def _relaxed_chi(rng: np.random.Generator, df: float, current: float, persistence: float) -> float:
    """A step that keeps chi(df): that of its normal approximation, with a Metropolis test."""
    if persistence == 0.0 or df < _LEAST_DF_TO_RELAX:
        return math.sqrt(2.0 * rng.standard_gamma(df / 2))
    mode, sd = math.sqrt(df - 1.0), math.sqrt(0.5)
    proposed = mode + sd * _relaxed(rng, (current - mode) / sd, persistence)
    log_ratio = (df - 1.0) * math.log(max(proposed, 0.0) / current) - 0.5 * (
        proposed**2 - current**2
    )
    log_ratio += (proposed - mode) ** 2 - (current - mode) ** 2
    return proposed if log_ratio > -rng.standard_exponential() else current


@compiled
def wishart_root(
    rng: np.random.Generator, scatter: Floats, df: float, current: Floats, persistence: float
) -> Floats:
    """A lower triangular R with R'R ~ Wishart(df, scatter^-1), by Bartlett's decomposition.

    With scatter = L L', the entries of R L are independent, so each can be over-relaxed.
    """
    p, factor = len(scatter), linalg.cholesky(scatter)
    bartlett = linalg.lower_product(current, factor) if persistence else np.zeros((p, p))
    for i in range(p):
        for j in range(i):
            bartlett[i, j] = _relaxed(rng, bartlett[i, j], persistence)
        bartlett[i, i] = _relaxed_chi(rng, df - p + 1 + i, bartlett[i, i], persistence)
    return linalg.lower_product(bartlett, linalg.invert_lower(factor))


def shared_scale(
    rng: np.random.Generator, precisions: Floats, log_det: float, dfs: tuple[float, ...]
) -> tuple[Floats, float]:
    """Psi and df in Omega_k ~ IW(Psi, df), where Psi ~ Wishart(p + 1, s I) for s = df / (p + 1).

    The df is drawn from `dfs` with Psi integrated out, and then
    Psi ~ Wishart(p + 1 + K df, (I / s + sum_k Omega_k^-1)^-1). `log_det` is sum_k log|Omega_k^-1|.
    """
    (count, p, _), total, choices = precisions.shape, precisions.sum(axis=0), np.array(dfs)
    log_dets = np.log(np.linalg.eigvalsh(total) + (p + 1) / choices[:, None]).sum(axis=1)
    log_weights = _df_constants(dfs, count, p) + choices / 2 * log_det
    log_weights -= (p + 1 + count * choices) / 2 * log_dets
    df = dfs[np.argmax(log_weights + rng.gumbel(size=len(dfs)))]
    scatter = total + (p + 1) / df * np.eye(p)
    return linalg.lower_gram(wishart_root(rng, scatter, p + 1 + count * df, scatter, 0.0)), df


@cache
def _df_constants(dfs: tuple[float, ...], count: int, p: int) -> Floats:
    choices, halves = np.array(dfs), np.arange(p)[:, None] / 2
    together = special.gammaln((p + 1 + count * choices) / 2 - halves)
    apart = count * special.gammaln(choices / 2 - halves)
    return (together - apart).sum(axis=0) - (p + 1) * p / 2 * np.log(choices)


@compiled
def gamma_and_precision(
    rng: np.random.Generator,
    grams: Floats,
    prior_variances: Floats,
    scale: Floats,
    df: float,
    rounding: Floats,
    current_gamma: Floats,
    current_root: Floats,
    persistence: float,
) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    """Omega ~ IW(scale + X'X - G' K G, df + n), then Gamma ~ MN(G, K^-1, Omega).

    Here K = W'W + diag(1 / prior variances) and G = K^-1 W'X. Each row adds `rounding` to the
    diagonal of X'X. Also returns Omega^-1's root and log determinant, and each row of Gamma's
    square in that metric.
    """
    count, known, p = len(grams), len(prior_variances), len(scale)
    gamma, precision = np.empty((count, known, p)), np.empty((count, p, p))
    roots, log_det, squares = np.empty((count, p, p)), np.zeros(count), np.zeros(known)
    whitened, scatter, gap = np.empty((p, known)), np.empty((p, p)), np.empty(p)
    for k in range(count):
        gram, rows = grams[k], grams[k, 0, 0]
        row_precision = gram[:known, :known].copy()
        for a in range(known):
            row_precision[a, a] += 1.0 / prior_variances[a]
        row_factor = linalg.cholesky(row_precision)
        for i in range(p):
            solved = linalg.solve_lower(row_factor, gram[known + i, :known])
            for a in range(known):
                whitened[i, a] = solved[a]
            for j in range(i + 1):
                scatter[i, j] = scale[i, j] + gram[known + i, known + j]
                for a in range(known):
                    scatter[i, j] -= whitened[i, a] * whitened[j, a]
            scatter[i, i] += (rounding[i] + _VARIANCE_FLOOR) * rows
        root = wishart_root(rng, scatter, df + rows, current_root[k], persistence)
        product = linalg.lower_gram(root)
        for i in range(p):
            log_det[k] += 2.0 * math.log(root[i, i])
            for j in range(p):
                precision[k, i, j], roots[k, i, j] = product[i, j], root[i, j]

        for a in range(known):
            for j in range(p):
                gap[j] = -whitened[j, a]
                for b in range(a, known):
                    gap[j] += row_factor[b, a] * current_gamma[k, b, j]
            noise = linalg.times(current_root[k], gap)
            for j in range(p):
                noise[j] = _relaxed(rng, noise[j], persistence)
            coloured = linalg.solve_lower(root, noise)
            for j in range(p):
                whitened[j, a] += coloured[j]
        for j in range(p):
            column = linalg.solve_upper(row_factor, whitened[j])
            for a in range(known):
                gamma[k, a, j] = column[a]
        for a in range(known):
            squares[a] += linalg.dot(gamma[k, a], linalg.times(product, gamma[k, a]))
    return gamma, precision, roots, log_det, squares


def gates(
    rng: np.random.Generator, grams: Floats, rounding: Floats, a: float, b: float, c: float
) -> Floats:
    """1 / v ~ Gamma(a + n / 2, b + (w'w - k g^2) / 2), then m ~ N(g, v / k), for each column of w.

    Here k = n + 1 / c and g = sum(w) / k. Each row adds `rounding` to w'w.
    """
    places, rows = np.arange(1, 1 + len(rounding)), grams[:, 0, :1]
    weight = rows + 1 / c
    centres = grams[:, 0, places] / weight
    scatter = grams[:, places, places] + rows * rounding - weight * centres**2
    precisions = rng.gamma(a + rows / 2, 1 / (b + scatter / 2))
    return np.stack([rng.normal(centres, (weight * precisions) ** -0.5), precisions], axis=1)


def shares(rng: np.random.Generator, concentration: float, counts: Floats) -> Floats:
    """Dirichlet(concentration + the components' sizes)."""
    return np.maximum(rng.dirichlet(concentration + counts), 1e-300)


def dropout_rates(
    rng: np.random.Generator, prior: tuple[float, float], above: Ints, detected: Ints
) -> Floats:
    """r ~ Beta(a + non-detects above their limit, b + detections). The others say nothing of r."""
    return np.maximum(rng.beta(prior[0] + above, prior[1] + detected), 1e-12)
