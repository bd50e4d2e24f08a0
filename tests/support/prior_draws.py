"""The model as a generator of parameters and data, written without the sampler's code."""

from dataclasses import dataclass, field

import numpy as np
from scipy.special import expit

from censreg import Prior
from censreg.kernels.rows import Rows, padded
from censreg.sampler.additions import hyperpriors, mixture
from censreg.sampler.additions.dropout import RATE_PRIOR
from censreg.sampler.additions.intercepts import SD_HALF_T
from censreg.sampler.problem import Problem, Shape, Structure
from censreg.sampler.responses import gaussian
from censreg.sampler.state import BetaPrior, CovariatePrior, Covariates, Intercepts, State

LEARNT = Prior(intercept_sd=1, control_sd=1)
FIXED = Prior(1, 1, beta_sd=1, gamma_sd=0.7, sigma2=(3, 1), omega=(2, 6))


@dataclass(frozen=True)
class World:
    shape: Shape = field(default_factory=lambda: Shape(1, 1, 2, 1))
    structure: Structure = field(default_factory=Structure)
    prior: Prior = LEARNT
    rows: int = 10
    sigma_grain: float = 0.0
    common_limit: float | None = None
    groups: int = 0


def half_t_variance(rng, df, scale):
    return (scale * rng.standard_t(df)) ** 2


def wishart(rng, df, scale):
    p = len(scale)
    bartlett = np.tril(rng.standard_normal((p, p)), -1) + np.diag(
        rng.chisquare(df - np.arange(p)) ** 0.5
    )
    root = np.linalg.cholesky(scale) @ bartlett
    return root @ root.T


def draw_beta(rng, world):
    shape, prior, count = world.shape, world.prior, world.structure.components
    beta_variance = half_t_variance(rng, *hyperpriors.SHRINKAGE_HALF_T)
    beta_sd = prior.beta_sd or beta_variance**0.5
    sds = [prior.intercept_sd, *[prior.control_sd] * shape.controls, *[beta_sd] * shape.covariates]
    own, centre, spreads = rng.normal(0, sds), np.zeros(len(sds)), np.square(sds)
    if count > 1:
        halves = [
            hyperpriors.INTERCEPT_SPREAD_HALF_T,
            *[hyperpriors.SLOPE_SPREAD_HALF_T] * len(sds[1:]),
        ]
        centre, spreads = own, np.array([half_t_variance(rng, *half) for half in halves])
        own = rng.normal(centre, np.sqrt(spreads), (count, len(sds)))
    coefficients = np.zeros((count, shape.size - 1))
    coefficients[:, shape.regressors] = own
    return coefficients, BetaPrior(shape.regressors, centre, spreads, beta_variance)


def draw_noise(rng, world):
    count = world.structure.components
    if world.structure.kind.is_binary:
        return np.ones(count)
    if count == 1 and not world.prior.sigma2:
        return np.array([half_t_variance(rng, *gaussian.SIGMA_HALF_T)])
    while True:
        shape, rate = world.prior.sigma2 or (gaussian.NOISE_SHAPE, rng.exponential())
        variances = rate / rng.standard_gamma(shape, count)
        if variances.min() >= (gaussian.LEAST_SIGMA_PER_GRAIN * world.sigma_grain) ** 2:
            return variances


def draw_covariates(rng, world):
    known, p, prior, count = (
        world.shape.known,
        world.shape.modelled,
        world.prior,
        world.structure.components,
    )
    slope = half_t_variance(rng, *hyperpriors.SHRINKAGE_HALF_T)
    intercept = half_t_variance(rng, *hyperpriors.INTERCEPT_SPREAD_HALF_T)
    first = intercept if count > 1 else hyperpriors.GAMMA_INTERCEPT_SD**2
    variances = (
        np.full(known, prior.gamma_sd**2) if prior.gamma_sd else np.r_[first, [slope] * (known - 1)]
    )
    if prior.omega:
        scale, df = prior.omega[0] * np.eye(p), float(prior.omega[1])
    elif count > 1:
        df = p + rng.choice(hyperpriors.OMEGA_EXTRA_DF)
        scale = wishart(rng, p + 1, df / (p + 1) * np.eye(p))
    else:
        half_df, half_scale = hyperpriors.OMEGA_HALF_T
        scale, df = np.diag(2 * rng.gamma(0.5, half_df * half_scale**2, p)), half_df + p - 1
    precision = np.array([wishart(rng, df, np.linalg.inv(scale)) for _ in range(count)])
    factors = np.linalg.cholesky(np.linalg.inv(precision))
    gamma = (
        np.sqrt(variances)[:, None]
        * rng.standard_normal((count, known, p))
        @ factors.swapaxes(1, 2)
    )
    roots, log_det = np.tril(np.linalg.inv(factors)), np.linalg.slogdet(precision)[1]
    return Covariates(gamma, precision, roots, log_det), CovariatePrior(scale, df, variances)


def draw_w_normals(rng, count, columns):
    a, b, c = mixture.W_PRIOR
    variances = b / rng.standard_gamma(a, (count, columns))
    return np.stack([rng.normal(0, np.sqrt(c * variances)), 1 / variances], axis=1)


def draw_intercepts(rng, world):
    p, (df, scale) = world.shape.modelled, hyperpriors.OMEGA_HALF_T
    A = np.diag(2 * rng.gamma(0.5, df * scale**2, p))
    psi = np.linalg.inv(wishart(rng, df + p - 1, np.linalg.inv(A)))
    tau2 = half_t_variance(rng, *SD_HALF_T) * world.structure.kind.latent_variance
    of_x = rng.standard_normal((world.groups, p)) @ np.linalg.cholesky(psi).T
    return Intercepts(np.c_[of_x, rng.normal(0, tau2**0.5, world.groups)], tau2, psi)


def draw_world(rng, world):
    """A problem, and the state that truly produced it: an exact draw from its posterior."""
    shape, (kind, count, has_dropout, _), n = world.shape, world.structure, world.rows
    (beta, beta_prior), sigma2, link = draw_beta(rng, world), draw_noise(rng, world), kind.link
    covariates, covariate_prior = draw_covariates(rng, world)
    shares = rng.dirichlet([mixture.SHARE_CONCENTRATION] * count)
    components = rng.choice(count, n, p=shares)
    w_normals = draw_w_normals(rng, count, shape.known - 1)
    w = np.column_stack(
        [np.ones(n), rng.normal(w_normals[components, 0], w_normals[components, 1] ** -0.5)]
    )
    noise = np.linalg.solve(
        covariates.root[components], rng.standard_normal((n, shape.modelled, 1))
    )[..., 0]
    intercepts, groups, own = None, None, np.zeros((n, shape.modelled + 1))
    if world.groups:
        intercepts, groups = draw_intercepts(rng, world), np.arange(n) % 7 % world.groups
        own = intercepts.values[groups]
    x = np.einsum("ia,iaj->ij", w, covariates.gamma[components]) + noise + own[:, :-1]
    z = np.column_stack([w, x])
    eta = (z * beta[components]).sum(axis=1) + own[:, -1]
    z = np.column_stack([z, rng.normal(eta, np.sqrt(sigma2[components]))])

    dropout = np.zeros(shape.size)
    if has_dropout:
        dropout[shape.known : -1] = rng.beta(*RATE_PRIOR, shape.modelled)
    lower, upper = censor(rng, z, shape.known, dropout)
    if world.common_limit is not None:
        x = slice(shape.known, -1)
        lower[:, x] = np.where(z[:, x] < world.common_limit, -np.inf, z[:, x])
        upper[:, x] = np.maximum(z[:, x], world.common_limit)
    weights = responded(rng, link, eta, z, lower, upper)

    grain = np.r_[np.zeros(shape.size - 1), world.sigma_grain]
    problem = Problem(shape, world.structure, lower, upper, grain, world.prior, groups)
    rows = Rows(padded(z), components, weights)
    return problem, State(
        rows, problem.grams(rows), beta, sigma2, covariates, beta_prior, covariate_prior, shares,
        w_normals, dropout, intercepts=intercepts,
    )  # fmt: skip


def polya_gamma_series(rng, eta, terms=400):
    """PG(1, eta) by its definition, a sum of exponentials. The far terms count by their mean."""
    scales = 1 / (2 * np.pi**2 * (np.arange(terms) + 0.5) ** 2 + eta[:, None] ** 2 / 2)
    return np.tanh(eta / 2) / (2 * eta) + ((rng.exponential(size=scales.shape) - 1) * scales).sum(1)


def responded(rng, link, eta, z, lower, upper):
    """Set the last cells as the link has them, with a fifth unlabelled. Returns their weights."""
    weights = (rng.random(len(z)) < 0.8).astype(float)
    if link != "identity":
        positive = z[:, -1] > 0 if link == "probit" else rng.random(len(z)) < expit(eta)
        lower[:, -1], upper[:, -1] = np.where(positive, 0, -np.inf), np.where(positive, np.inf, 0)
    weights *= np.isfinite(lower[:, -1]) | np.isfinite(upper[:, -1])
    lower[weights == 0, -1], upper[weights == 0, -1] = -np.inf, np.inf
    if link == "logit":
        gammas = polya_gamma_series(rng, eta)
        z[:, -1], weights = (positive - 0.5) / gammas, weights * gammas
    z[weights == 0, -1] = 0
    return weights


def censor(rng, z, known, dropout, common_limits=()):
    """Every kind of censoring, with limits of each cell's own that ignore its value."""
    limit = rng.standard_normal(z.shape) * 10 ** rng.uniform(-1, 0.7, z.shape)
    for common in common_limits:
        limit[rng.random(z.shape) < 0.4] = common
    kind = rng.choice(["left", "right", "interval", "missing"], z.shape, p=[0.6, 0.15, 0.15, 0.1])
    kind[:, dropout > 0] = np.where(kind[:, dropout > 0] == "missing", "missing", "left")
    cases = [
        (kind == "left") & ((z < limit) | (rng.random(z.shape) < dropout)),
        (kind == "right") & (z > limit),
        (kind == "interval") & (np.abs(z - limit) < 2),
        kind == "missing",
    ]
    lower = np.select(cases, [-np.inf, limit, limit - 2, -np.inf], z)
    upper = np.select(cases, [limit, np.inf, limit + 2, np.inf], z)
    lower[:, :known] = upper[:, :known] = z[:, :known]
    return lower, upper
