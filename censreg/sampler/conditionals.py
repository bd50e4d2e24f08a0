"""The full conditionals of the sweep's first three steps, from each component's Gram matrix Z'Z."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ..arrays import Floats, Ints, Pair, Rng
from ..kernels import linalg
from ..kernels.jit import compiled
from ..kernels.relaxation import relaxed_normal, wishart_root
from .state import BetaPrior, CovariatePrior, Covariates, State

# Added, per row, to sums of squares: an exact linear relation would otherwise send a variance to 0.
VARIANCE_FLOOR = 1e-10

Real = TypeVar("Real", float, Floats)


@compiled
def beta(
    rng: Rng,
    grams: Floats,
    prior: BetaPrior,
    sigma2: Floats,
    current: Floats,
    relaxation: float,
) -> Floats:
    """beta ~ N(Sigma (X'y / sigma^2 + D^-1 m), Sigma), where Sigma^-1 = X'X / sigma^2 + D^-1.

    With Sigma^-1 = L L', the entries of L' beta are independent, so each can be over-relaxed.
    """
    regressors, means, variances = prior.regressors, prior.means, prior.variances
    size = len(regressors)
    precision, right, drawn = np.empty((size, size)), np.empty(size), np.zeros_like(current)
    for k in range(len(grams)):
        gram = grams[k]
        for a in range(size):
            for b in range(a + 1):
                precision[a, b] = gram[regressors[a], regressors[b]] / sigma2[k]
            precision[a, a] = precision[a, a] * (1.0 + 1e-13) + 1.0 / variances[a]
            right[a] = gram[regressors[a], -1] / sigma2[k] + means[a] / variances[a]
        factor = linalg.cholesky(precision)
        whitened = linalg.solve_lower(factor, right)
        for a in range(size):
            whitened[a] = whitened[a] * (1.0 - relaxation) + relaxed_normal(rng, 0.0, relaxation)
        fresh = linalg.solve_upper(factor, whitened)
        for a in range(size):
            drawn[k, regressors[a]] = fresh[a] + relaxation * current[k, regressors[a]]
    return drawn


@compiled
def residual_squares(grams: Floats, beta: Floats, regressors: Ints) -> Floats:
    """(y - X beta)'(y - X beta) = y'y + beta'(X'X beta - 2 X'y), by component."""
    squares = np.empty(len(grams))
    for k in range(len(grams)):
        gram = grams[k]
        total = gram[-1, -1]
        for j in regressors:
            total += beta[k, j] * (linalg.dot(gram[j, :-1], beta[k]) - 2.0 * gram[j, -1])
        squares[k] = max(total, 0.0) + VARIANCE_FLOOR * gram[0, 0]
    return squares


def misfit(state: State) -> Pair:
    """Each component's number of responses, and their residual sum of squares."""
    grams = state.grams.regression
    if state.diagonal:
        return grams[0], grams[1]
    return grams[:, 0, 0], residual_squares(grams, state.beta, state.beta_prior.regressors)


def variance(rng: Rng, shape: float, rate: Any, count: float, squares: Real) -> Real:
    """v ~ IG(shape + count / 2, rate + squares / 2), after `count` draws from N(0, v)."""
    size = len(squares) if isinstance(squares, np.ndarray) else None
    return (rate + squares / 2) / rng.standard_gamma(shape + count / 2, size)


def half_t_variance(
    rng: Rng, df: float, scale: float, current: Real, count: float, squares: Real
) -> Real:
    """As `variance`, for a half-t sd."""
    return variance(rng, df / 2, half_t_rate(rng, df, scale, current), count, squares)


def half_t_rate(rng: Rng, df: float, scale: float, current: Real) -> Real:
    """s given v, where v | s ~ IG(df / 2, s) and s ~ Gamma(1/2, 1 / (df scale^2))."""
    size = len(current) if isinstance(current, np.ndarray) else None
    return rng.standard_gamma((df + 1) / 2, size) / (1 / (df * scale**2) + 1 / current)


def slice_update(
    rng: Rng, log_density: Callable[[float], float], level: float, current: float, width: float
) -> float:
    """Neal's (2003) slice update of a positive number, by shrinking a random window."""
    start = current - width * rng.random()
    start, end = max(start, 0.0), start + width
    while True:
        drawn = start + (end - start) * (1 - rng.random())
        if not log_density(drawn) < level:  # NaN ends the loop too, and the chain reports it
            return drawn
        start, end = (drawn, end) if drawn < current else (start, drawn)


class _Posterior(NamedTuple):
    """Of one component's Omega and Gamma, where K = I / tau^2 + W'W and Gamma~ = K^-1 W'X."""

    factor: Floats  # L, with K = L L'
    centre: Floats  # Gamma~' L
    A: Floats  # the lower triangle of A~ = A + X'X - Gamma~' K Gamma~


@compiled
def omega_and_gamma(
    rng: Rng,
    grams: Floats,
    prior: CovariatePrior,
    rounding: Floats,
    current: Covariates,
    relaxation: float,
) -> Covariates:
    """Omega ~ IW(A~, n + kappa), then vec Gamma ~ N(vec Gamma~, Omega (x) K^-1)."""
    count, _, p = current.gamma.shape
    precision, roots = np.empty((count, p, p)), np.empty((count, p, p))
    gamma, log_det = np.empty_like(current.gamma), np.zeros(count)
    for k in range(count):
        posterior, n = _posterior(grams[k], prior, rounding), grams[k, 0, 0]
        root = wishart_root(rng, posterior.A, prior.kappa + n, current.root[k], relaxation)
        product = linalg.lower_gram(root)
        for i in range(p):
            log_det[k] += 2.0 * math.log(root[i, i])
            for j in range(p):
                precision[k, i, j], roots[k, i, j] = product[i, j], root[i, j]
        scores = _scores(posterior, current.gamma[k], current.root[k])
        for a in range(scores.size):
            scores.flat[a] = relaxed_normal(rng, scores.flat[a], relaxation)
        _write_gamma(posterior, scores, root, gamma[k])
    return Covariates(gamma, precision, roots, log_det)


@compiled
def _posterior(gram: Floats, prior: CovariatePrior, rounding: Floats) -> _Posterior:
    """Each row adds its cells' rounding variances to the diagonal of X'X."""
    r, p = len(prior.tau2), len(prior.A)
    K = gram[:r, :r].copy()
    for a in range(r):
        K[a, a] += 1.0 / prior.tau2[a]
    factor, centre, A = linalg.cholesky(K), np.empty((p, r)), np.empty((p, p))
    for i in range(p):
        for a, entry in enumerate(linalg.solve_lower(factor, gram[r + i, :r])):
            centre[i, a] = entry
        for j in range(i + 1):
            A[i, j] = prior.A[i, j] + gram[r + i, r + j]
            for a in range(r):
                A[i, j] -= centre[i, a] * centre[j, a]
        A[i, i] += (rounding[r - 1 + i] + VARIANCE_FLOOR) * gram[0, 0]
    return _Posterior(factor, centre, A)


@compiled
def _scores(posterior: _Posterior, gamma: Floats, root: Floats) -> Floats:
    """L' (Gamma - Gamma~) R', whose entries are independent N(0, 1) when R'R = Omega^-1."""
    r, p = gamma.shape
    scores, gap = np.empty((r, p)), np.empty(p)
    for a in range(r):
        for j in range(p):
            gap[j] = -posterior.centre[j, a]
            for b in range(a, r):
                gap[j] += posterior.factor[b, a] * gamma[b, j]
        for j, entry in enumerate(linalg.times(root, gap)):
            scores[a, j] = entry
    return scores


@compiled
def _write_gamma(posterior: _Posterior, scores: Floats, root: Floats, gamma: Floats) -> None:
    """The inverse of `_scores`."""
    r, p = gamma.shape
    turned = posterior.centre.copy()  # it becomes Gamma' L
    for a in range(r):
        for j, entry in enumerate(linalg.solve_lower(root, scores[a])):
            turned[j, a] += entry
    for j in range(p):
        for a, entry in enumerate(linalg.solve_upper(posterior.factor, turned[j])):
            gamma[a, j] = entry
