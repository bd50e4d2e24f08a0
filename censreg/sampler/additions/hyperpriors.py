"""The priors of beta, Gamma and Omega, learnt wherever the user's `Prior` leaves them open."""

from functools import cache

import numpy as np
from scipy import special

from ...arrays import AnyArray, Floats, Rng
from ...kernels import linalg
from ...kernels.jit import compiled
from ...kernels.relaxation import wishart_root
from ..conditionals import half_t_variance
from ..problem import Problem
from ..state import BetaPrior, CovariatePrior, Covariates, State

# (degrees of freedom, scale) of the half-t priors, on the standardised scale.
SHRINKAGE_HALF_T = (3.0, 0.5)
OMEGA_HALF_T = (2.0, 1.0)  # two degrees of freedom make each correlation uniform
GAMMA_INTERCEPT_SD = 5.0

# How a mixture's components differ from one another.
INTERCEPT_SPREAD_HALF_T = (3.0, 1.0)
SLOPE_SPREAD_HALF_T = (3.0, 0.15)  # each regressor has a spread of its own
OMEGA_EXTRA_DF = np.geomspace(2, 2000, 60)  # equally likely values of kappa - p


def coefficient_variances(problem: Problem, tau2: float) -> Floats:
    """The prior variances of beta, or of the coefficients that a mixture's vary round."""
    prior, (controls, _, covariates, _) = problem.prior, problem.shape
    variances = np.full(1 + controls + covariates, prior.beta_sd**2 if prior.beta_sd else tau2)
    variances[0], variances[1 : 1 + controls] = prior.intercept_sd**2, prior.control_sd**2
    return variances


def of_beta(rng: Rng, problem: Problem, state: State) -> BetaPrior:
    (regressors, means, variances, tau2), shape = state.beta_prior, problem.shape
    slopes, count = state.beta[0, shape.known :], len(state.beta)
    if count > 1 and state.diagonal:  # the first step drew the means, and the spreads are fixed
        slopes = means[1 + shape.controls :]
    elif count > 1:
        # m ~ N(v sum_k beta_k / D, v), where 1 / v = K / D + 1 / its own prior variance.
        own = state.beta[:, regressors]
        v = 1 / (count / variances + 1 / coefficient_variances(problem, tau2))
        means = rng.normal(v * own.sum(axis=0) / variances, np.sqrt(v))
        slopes, gaps = means[1 + shape.controls :], (own - means) ** 2
        variances = np.r_[
            half_t_variance(rng, *INTERCEPT_SPREAD_HALF_T, variances[0], count, gaps[:, 0].sum()),
            half_t_variance(rng, *SLOPE_SPREAD_HALF_T, variances[1:], count, gaps[:, 1:].sum(0)),
        ]
    if problem.prior.beta_sd is None:
        squares = float(slopes @ slopes)
        tau2 = half_t_variance(rng, *SHRINKAGE_HALF_T, tau2, shape.covariates, squares)
    if count == 1:
        variances = coefficient_variances(problem, tau2)
    return BetaPrior(regressors, means, variances, tau2)


def of_covariates(rng: Rng, problem: Problem, state: State) -> CovariatePrior:
    prior, (count, r, p) = problem.prior, state.covariates.gamma.shape
    tau2 = np.full(r, prior.gamma_sd**2) if prior.gamma_sd else _gamma_variances(rng, state)
    if prior.omega:
        return CovariatePrior(prior.omega[0] * np.eye(p), prior.omega[1], tau2)
    if count > 1:
        return CovariatePrior(*_shared_scale(rng, state.covariates), tau2)
    return CovariatePrior(*huang_and_wand(rng, state.covariates.precision[0]), tau2)


def huang_and_wand(rng: Rng, precision: AnyArray) -> tuple[Floats, float]:
    """A and kappa: A = 2 diag(s), s_j ~ Gamma((df + p) / 2, 1 / (df sd^2) + Omega^-1_jj)."""
    (df, sd), p = OMEGA_HALF_T, len(precision)
    s = rng.standard_gamma((df + p) / 2, p) / (1 / (df * sd**2) + precision.diagonal())
    return np.diag(2 * s), df + p - 1


def _gamma_variances(rng: Rng, state: State) -> Floats:
    """One for all slopes. The intercepts' is learnt only where components differ in them."""
    (gamma, precision, _, _), current = state.covariates, state.covariate_prior.tau2
    (count, r, p), squares = gamma.shape, _row_squares(gamma, precision)
    tau2 = np.full(r, GAMMA_INTERCEPT_SD**2)
    if r > 1:
        entries = count * (r - 1) * p
        tau2[1:] = half_t_variance(rng, *SHRINKAGE_HALF_T, current[1], entries, squares[1:].sum())
    if count > 1:
        tau2[0] = half_t_variance(rng, *INTERCEPT_SPREAD_HALF_T, current[0], count * p, squares[0])
    return tau2


@compiled
def _row_squares(gamma: Floats, precision: Floats) -> Floats:
    """g' Omega^-1 g for each row g of Gamma, summed over the components."""
    squares = np.zeros(gamma.shape[1])
    for k in range(len(gamma)):
        for a in range(len(squares)):
            squares[a] += linalg.dot(gamma[k, a], linalg.times(precision[k], gamma[k, a]))
    return squares


def _shared_scale(rng: Rng, covariates: Covariates) -> tuple[Floats, float]:
    """A and kappa, where A ~ Wishart(p + 1, s I) for s = kappa / (p + 1).

    Kappa is drawn with A integrated out, and then
    A ~ Wishart(p + 1 + K kappa, (I / s + sum_k Omega_k^-1)^-1).
    """
    (count, p, _), total = covariates.precision.shape, covariates.precision.sum(axis=0)
    kappas = p + OMEGA_EXTRA_DF
    log_dets = np.log(np.linalg.eigvalsh(total) + (p + 1) / kappas[:, None]).sum(axis=1)
    log_weights = _kappa_constants(count, p) + kappas / 2 * covariates.log_det.sum()
    log_weights -= (p + 1 + count * kappas) / 2 * log_dets
    kappa = float(kappas[np.argmax(log_weights + rng.gumbel(size=len(kappas)))])
    scatter = total + (p + 1) / kappa * np.eye(p)
    return linalg.lower_gram(wishart_root(rng, scatter, p + 1 + count * kappa, scatter, 0.0)), kappa


@cache
def _kappa_constants(count: int, p: int) -> Floats:
    kappas, halves = p + OMEGA_EXTRA_DF, np.arange(p)[:, None] / 2
    together = special.gammaln((p + 1 + count * kappas) / 2 - halves)
    apart = count * special.gammaln(kappas / 2 - halves)
    return (together - apart).sum(axis=0) - (p + 1) * p / 2 * np.log(kappas)
