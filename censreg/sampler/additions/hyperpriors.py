"""The parameters' half of a sweep: which prior meets which conditional."""

from typing import NamedTuple

import numpy as np

from ...arrays import Floats
from ...kernels.rows import Rows, grams
from .. import conditionals
from ..prior import Prior
from ..state import Covariates, Parameters, Problem, Regression, rounding_variance

# (degrees of freedom, scale) of the half-t priors, on the standardised scale.
SIGMA_HALF_T = (3.0, 1.0)
SHRINKAGE_HALF_T = (3.0, 0.5)
# Two degrees of freedom make each correlation uniform.
OMEGA_HALF_T = (2.0, 1.0)
GAMMA_INTERCEPT_SD = 5.0
DROPOUT_BETA = (1.0, 9.0)

# How a mixture's components differ from one another.
SHARE_CONCENTRATION = 2.0
INTERCEPT_SPREAD_HALF_T = (3.0, 1.0)
SLOPE_SPREAD_HALF_T = (3.0, 0.15)  # each regressor has a spread of its own
GATE_PRIOR = (2.0, 0.15, 15.0)  # (a, b, c) in w_j ~ N(m, v), v ~ IG(a, b), m ~ N(0, c v)
NOISE_SHAPE = 2.0  # sigma_k^2 ~ IG(NOISE_SHAPE, s), with s ~ Exponential(1)
OMEGA_EXTRA_DF = np.geomspace(2, 2000, 60)  # equally likely values of df - p
# A normal this wide, in units of the spacing, peaks at the density of a uniform on one step.
LEAST_SIGMA_PER_GRAIN = 0.4


class Grams(NamedTuple):
    """Z'Z by component."""

    regression: Floats  # each row by its response's weight
    covariates: Floats

    @classmethod
    def of(cls, problem: Problem, rows: Rows) -> "Grams":
        count, size = problem.structure.components, problem.shape.size
        if problem.structure.link == "logit":
            weighted = rows.values * np.sqrt(rows.weights)[:, None]
            return cls(*(grams(z, rows.labels, count, size) for z in (weighted, rows.values)))
        if problem.labelled.all():
            return cls(gram := grams(rows.values, rows.labels, count, size), gram)
        both = grams(rows.values, rows.labels + count * ~problem.labelled, 2 * count, size)
        return cls(both[:count], both[:count] + both[count:])


def update(
    rng: np.random.Generator,
    problem: Problem,
    prior: Prior,
    current: Parameters,
    rows: Rows,
    gram: Grams,
    persistence: float,
) -> Parameters:
    """Under the probit link, this also rescales the latent responses in `rows`."""
    regression = _regression(rng, problem, prior, current.regression, rows, gram, persistence)
    covariates = _covariates(rng, problem, prior, current.covariates, gram.covariates, persistence)
    gates, shares, dropout = current[2:]
    if len(shares) > 1:
        rounding = rounding_variance(problem.grain)[: problem.shape.known - 1]
        gates = conditionals.gates(rng, gram.covariates, rounding, *GATE_PRIOR)
        shares = conditionals.shares(rng, SHARE_CONCENTRATION, gram.covariates[:, 0, 0])
    if problem.structure.dropout:
        above = (rows.values[:, : problem.shape.size] > problem.upper).sum(axis=0)
        dropout = conditionals.dropout_rates(rng, DROPOUT_BETA, above, problem.detections)
        dropout *= problem.can_drop.any(axis=0)
    return Parameters(regression, covariates, gates, shares, dropout)


def coefficient_variances(problem: Problem, prior: Prior, current: Regression) -> Floats:
    """The prior's, by regressor."""
    slopes = prior.beta_sd**2 if prior.beta_sd else current.beta_variance
    variances = np.full(len(problem.regressors), slopes)
    variances[0] = prior.intercept_sd**2
    variances[1 : 1 + problem.shape.controls] = prior.control_sd**2
    return variances


def _regression(
    rng: np.random.Generator,
    problem: Problem,
    prior: Prior,
    current: Regression,
    rows: Rows,
    gram: Grams,
    persistence: float,
) -> Regression:
    shape, regressors, link = problem.shape, problem.regressors, problem.structure.link
    _, noise_variance, beta_variance, centre, intercept_spread, slope_spreads = current
    mixed = len(noise_variance) > 1
    variances = coefficient_variances(problem, prior, current)
    spreads = np.r_[intercept_spread, slope_spreads] if mixed else variances
    coefficients, squares = conditionals.coefficients(
        rng,
        gram.regression,
        regressors,
        centre,
        spreads,
        noise_variance,
        current.coefficients,
        persistence,
    )
    if link == "identity":
        counts = gram.regression[:, 0, 0]
        noise_variance = _noise(rng, problem, prior, noise_variance, counts, squares, persistence)
    elif link == "probit" and not mixed:
        # Latent responses and coefficients hold each other's scale, so they are rescaled together.
        squares += coefficients[0, regressors] ** 2 @ (1 / variances)
        count = gram.regression[0, 0, 0] + len(regressors)
        factor = conditionals.variance(rng, 0.0, 0.0, count, squares[0]) ** -0.5
        coefficients *= factor
        rows.values[:, shape.size - 1] *= factor

    beta = coefficients[0, shape.known :]
    if mixed:
        own = coefficients[:, regressors]
        centre = conditionals.common_coefficients(rng, own, spreads, variances)
        beta, gaps = centre[1 + shape.controls :], (own - centre) ** 2
        intercept_spread = conditionals.half_t_variance(
            rng, *INTERCEPT_SPREAD_HALF_T, intercept_spread, len(own), gaps[:, 0].sum()
        )
        slope_spreads = conditionals.half_t_variance(
            rng, *SLOPE_SPREAD_HALF_T, slope_spreads, len(own), gaps[:, 1:].sum(axis=0)
        )
    if prior.beta_sd is None:
        beta_variance = conditionals.half_t_variance(
            rng, *SHRINKAGE_HALF_T, beta_variance, shape.covariates, float(beta @ beta)
        )
    return Regression(
        coefficients, noise_variance, beta_variance, centre, intercept_spread, slope_spreads
    )


def _noise(
    rng: np.random.Generator,
    problem: Problem,
    prior: Prior,
    current: Floats,
    counts: Floats,
    squares: Floats,
    persistence: float,
) -> Floats:
    if len(current) > 1:
        shape, rate = prior.sigma2 or (
            NOISE_SHAPE,
            rng.standard_gamma(1 + NOISE_SHAPE * len(current)) / (1 + (1 / current).sum()),
        )
        floor = (LEAST_SIGMA_PER_GRAIN * problem.grain[-1]) ** 2
        return conditionals.floored_variances(rng, shape + counts / 2, rate + squares / 2, floor)
    df, scale = SIGMA_HALF_T
    shape, rate = prior.sigma2 or (df / 2, conditionals.half_t_rate(rng, df, scale, current[0]))
    shape, rate = shape + counts[0] / 2, rate + squares[0] / 2
    return np.array([conditionals.relaxed_variance(rng, shape, rate, current[0], persistence)])


def _covariates(
    rng: np.random.Generator,
    problem: Problem,
    prior: Prior,
    current: Covariates,
    gram: Floats,
    persistence: float,
) -> Covariates:
    count, known, p = current.gamma.shape
    rounding = rounding_variance(problem.grain)[known - 1 :] if count > 1 else np.zeros(p)
    gamma, precision, root, log_det, squares = conditionals.gamma_and_precision(
        rng,
        gram,
        current.row_variances,
        current.scale,
        current.df,
        rounding,
        current.gamma,
        current.root,
        persistence,
    )

    slope_variance, intercept_variance = current.slope_variance, current.intercept_variance
    if prior.gamma_sd is None and known > 1:
        slope_variance = conditionals.half_t_variance(
            rng, *SHRINKAGE_HALF_T, slope_variance, count * (known - 1) * p, squares[1:].sum()
        )
    if prior.gamma_sd is None and count > 1:
        intercept_variance = conditionals.half_t_variance(
            rng, *INTERCEPT_SPREAD_HALF_T, intercept_variance, count * p, squares[0]
        )
    variances = np.full(known, prior.gamma_sd**2 if prior.gamma_sd else slope_variance)
    if prior.gamma_sd is None:
        variances[0] = intercept_variance if count > 1 else GAMMA_INTERCEPT_SD**2

    if prior.omega:
        scale, df = prior.omega[0] * np.eye(p), float(prior.omega[1])
    elif count > 1:
        dfs = tuple((p + OMEGA_EXTRA_DF).tolist())
        scale, df = conditionals.shared_scale(rng, precision, log_det.sum(), dfs)
    else:
        scale = np.diag(conditionals.omega_scales(rng, *OMEGA_HALF_T, precision[0]))
        df = OMEGA_HALF_T[0] + p - 1
    return Covariates(
        gamma, precision, root, log_det, slope_variance, intercept_variance, variances, scale, df
    )
