"""Random intercepts. Each group shifts its rows' covariates, and their response:

    y_i = beta_0 + beta' x_i + u_g + e_i,    u_g ~ N(0, tau^2)
    x_i = Gamma' w_i + a_g + v_i,            a_g ~ N(0, Psi)

Without a_g, a non-detect at a site of high values would be imputed as low as one anywhere else,
which biases beta. Given the intercepts, beta and Gamma could hardly move, so they are drawn with
the intercepts integrated out.
"""

import math

import numpy as np

from ...arrays import Floats, Pair, Rng
from ...kernels.relaxation import wishart_root
from .. import conditionals
from ..problem import Problem
from ..state import Grams, Intercepts, State
from .hyperpriors import huang_and_wand

SD_HALF_T = (3.0, 1.0)  # (degrees of freedom, scale) of tau, in units of the link's noise


def draw_with_coefficients(rng: Rng, problem: Problem, state: State, relaxation: float) -> None:
    """In place of the sweep's first step. It leaves the Grams of the rows less their intercepts."""
    assert state.intercepts
    (weighted, plain), (regression, covariates) = _sums(problem, state), state.grams
    misses = weighted[:, -1] - weighted[:, :-1] @ state.beta[0]
    tau2 = _draw_tau2(rng, problem, state, weighted[:, 0], misses)

    shrunk = tau2 / (state.sigma2[0] + tau2 * weighted[:, 0])
    marginal = regression - weighted.T @ (shrunk[:, None] * weighted)
    state.beta = conditionals.beta(
        rng, marginal, state.beta_prior, state.sigma2, state.beta, relaxation
    )
    state.covariates = state.covariates._replace(gamma=_draw_gamma(rng, state, plain))
    values = _draw_values(rng, state, tau2, weighted, plain)
    psi = _draw_psi(rng, state.intercepts.covariance, values[:, :-1])
    state.intercepts = Intercepts(values, tau2, psi)

    of_y, of_x = np.zeros((2, *plain.shape))
    of_y[:, -1], of_x[:, problem.shape.known : -1] = values[:, -1], values[:, :-1]
    state.grams = Grams(_less(regression, weighted, of_y), _less(covariates, plain, of_x))


def drawn_alone(rng: Rng, problem: Problem, state: State) -> Floats:
    """Each group's (a, u), given its rows and the parameters."""
    assert state.intercepts
    return _draw_values(rng, state, state.intercepts.variance, *_sums(problem, state))


def offsets(problem: Problem, state: State) -> Floats | None:
    """Rows less these follow the model without groups."""
    if state.intercepts is None:
        return None
    values, (known, size) = state.intercepts.values, (problem.shape.known, problem.shape.size)
    by_group = np.zeros((len(values), state.rows.values.shape[1]))
    by_group[:, known:size] = values
    by_group[:, size - 1] += values[:, :-1] @ state.beta[0, known:]
    return by_group[problem.groups]


def _sums(problem: Problem, state: State) -> Pair:
    """Of each group's rows: weighted as the regression has them, and plain."""
    z = state.rows.values[:, : problem.shape.size]
    return problem.members @ (z * state.rows.weights[:, None]), problem.members @ z


def _less(grams: Floats, sums: Floats, shifts: Floats) -> Floats:
    cross = sums.T @ shifts
    return grams - cross - cross.T + shifts.T @ (sums[:, :1] * shifts)


def _draw_tau2(rng: Rng, problem: Problem, state: State, counts: Floats, misses: Floats) -> float:
    """With u integrated out, since a small tau and small intercepts would keep each other small."""
    assert state.intercepts
    (df, scale), sigma2 = SD_HALF_T, state.sigma2[0]
    scale2 = scale**2 * problem.structure.kind.latent_variance

    def log_density(tau: float) -> float:
        spreads = sigma2 + tau**2 * counts
        in_groups = (tau**2 / sigma2 * misses**2 / spreads - np.log(spreads)).sum() / 2
        return float(in_groups) - (df + 1) / 2 * math.log1p(tau**2 / (df * scale2))

    current = math.sqrt(state.intercepts.variance)
    level = log_density(current) - rng.exponential()
    return conditionals.slice_update(rng, log_density, level, current, 2 * math.sqrt(scale2)) ** 2


def _separated(state: State) -> tuple[Floats, Floats, Floats]:
    """T and its inverse, where x T has Omega = I and a diagonal Psi; and that diagonal."""
    assert state.intercepts
    root = state.covariates.root[0]
    ratios, vectors = np.linalg.eigh(root @ state.intercepts.covariance @ root.T)
    turn = root.T @ vectors
    return turn, np.linalg.inv(turn), np.maximum(ratios, 0.0)


def _draw_gamma(rng: Rng, state: State, sums: Floats) -> Floats:
    """Each column of x T is a regression of its own."""
    (turn, back, ratios), tau2 = _separated(state), state.covariate_prior.tau2
    gram, r = state.grams.covariates[0], len(tau2)
    shrunk, of_w = ratios / (1 + sums[:, :1] * ratios), sums[:, :r]
    precisions = gram[:r, :r] + np.diag(1 / tau2) - (shrunk.T[:, None] * of_w.T) @ of_w
    right = gram[:r, r:-1] @ turn - of_w.T @ (shrunk * (sums[:, r:-1] @ turn))
    noise = np.linalg.cholesky(precisions) @ rng.standard_normal((len(ratios), r, 1))
    return (np.linalg.solve(precisions, right.T[..., None] + noise)[..., 0].T @ back)[None]


def _draw_values(rng: Rng, state: State, tau2: float, weighted: Floats, plain: Floats) -> Floats:
    (turn, back, ratios), gamma = _separated(state), state.covariates.gamma[0]
    gaps = (plain[:, len(gamma) : -1] - plain[:, : len(gamma)] @ gamma) @ turn
    doubt = ratios / (1 + plain[:, :1] * ratios)
    of_x = (doubt * gaps + np.sqrt(doubt) * rng.standard_normal(gaps.shape)) @ back
    misses, sigma2 = weighted[:, -1] - weighted[:, :-1] @ state.beta[0], state.sigma2[0]
    shrunk = tau2 / (sigma2 + tau2 * weighted[:, 0])
    return np.column_stack([of_x, rng.normal(shrunk * misses, np.sqrt(shrunk * sigma2))])


def _draw_psi(rng: Rng, current: Floats, values: Floats) -> Floats:
    """Under the default prior of Omega."""
    (groups, p), (A, kappa) = values.shape, huang_and_wand(rng, np.linalg.inv(current))
    scatter = A + values.T @ values + conditionals.VARIANCE_FLOOR * groups * np.eye(p)
    factor = np.linalg.inv(wishart_root(rng, scatter, kappa + groups, scatter, 0.0))
    return factor @ factor.T
