"""Stretching columns: their censored cells and their parameters, in one move.

Where most of a column is censored, its imputed cells and its mean and variance hold one another in
place. This move takes each censored cell of column j to limit + (cell - limit) / t_j, and gives the
parameters the same change of unit, about a pivot. It is a generalised Gibbs step (Liu and Sabatti,
2000): under every prior here, t has a density of the form

    prod_j t_j^(k_j - 1) exp(-s' H s / 2 - g' s),    s = t - 1.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from ...arrays import Floats, Ints, Pair, Rng
from ...kernels.updates import stretches
from ..problem import Problem, Shape
from ..state import Covariates, State

_NEWTON_STEPS = 100


class Anchors(NamedTuple):
    """What the cells of the stretched columns are stretched away from."""

    columns: Ints
    pivots: Floats  # each column's mean limit
    fixed: Ints  # each column's number of observed cells and intervals

    @classmethod
    def of(cls, problem: Problem) -> "Anchors":
        columns = np.flatnonzero(problem.one_sided.any(axis=0))
        lower, upper = problem.lower[:, columns], problem.upper[:, columns]
        limits = np.where(np.isinf(lower), upper, lower)
        pivots = limits.mean(axis=0, where=problem.one_sided[:, columns])
        return cls(columns, pivots, (np.isfinite(lower) & np.isfinite(upper)).sum(axis=0))


def stretch(rng: Rng, problem: Problem, anchors: Anchors, state: State) -> None:
    """For one component."""
    columns, values = anchors.columns, state.rows.values
    pivots, factors = np.zeros(values.shape[1]), np.ones(values.shape[1])
    pivots[columns] = anchors.pivots
    in_rows = _likelihood(problem, state, columns, pivots)
    in_prior = _prior(problem.shape, anchors, state)
    powers = anchors.fixed + state.covariate_prior.kappa - 1
    powers += np.isin(columns, state.beta_prior.regressors)
    factors[columns] = _draw(rng, powers, in_rows[0] + in_prior[0], in_rows[1] + in_prior[1])
    stretches.shrink(values, problem.bounds, pivots, factors)
    _change_units(problem.shape, anchors, state, factors[columns])


def _likelihood(problem: Problem, state: State, columns: Ints, pivots: Floats) -> Pair:
    """H and g. In the old units, the move adds (point - pivot) * s to each cell."""
    forms = state.forms(problem.rounding)
    base, loading = forms.base[0, columns], forms.residual[0, columns]
    sums, pull = stretches.moments(state.rows, problem.bounds, pivots, forms.residual[0])
    lower_triangle = np.maximum.outer(columns, columns), np.minimum.outer(columns, columns)
    squares, unweighted = sums[1][lower_triangle], sums[2][lower_triangle]
    curvature = base[:, columns] * squares + np.outer(loading, loading) * (squares - unweighted)
    return curvature, (base * sums[0, columns]).sum(axis=1) + loading * pull[columns]


def _prior(shape: Shape, anchors: Anchors, state: State) -> tuple[Floats, Floats]:
    """H and g from the priors of Omega, Gamma's intercept, beta and the intercept."""
    (A, _, tau2), pivots = state.covariate_prior, anchors.pivots
    precision, places = state.covariates.precision[0], anchors.columns - shape.known
    traces, chosen = A * precision, np.ix_(places, places)
    curvature, slope = traces[chosen], traces.sum(axis=1)[places]

    curvature += precision[chosen] * np.outer(pivots, pivots) / tau2[0]
    slope += pivots * (precision @ state.covariates.gamma[0, 0])[places] / tau2[0]

    intercept, beta = state.beta[0, 0], state.beta[0, anchors.columns]
    weights = np.zeros(shape.size)
    weights[state.beta_prior.regressors] = 1 / state.beta_prior.variances
    squares, lever = beta**2 * weights[anchors.columns], beta * pivots
    curvature += np.diag(squares) + np.outer(lever, lever) * weights[0]
    return curvature, slope + squares - lever * intercept * weights[0]


def _draw(rng: Rng, powers: Floats, curvature: Floats, slope: Floats) -> Floats:
    """A Metropolis step from t = 1, which proposes from the normal approximation at the mode."""

    def log_density(t: Floats) -> float:
        return float(powers @ np.log(t) - (t - 1) @ (curvature @ (t - 1) / 2 + slope))

    mode = staying = np.ones(len(powers))
    for _ in range(_NEWTON_STEPS):
        root = linalg.cholesky(curvature + np.diag(powers / mode**2), check_finite=False)
        gradient = powers / mode - curvature @ (mode - 1) - slope
        step = linalg.cho_solve((root, False), gradient, check_finite=False)
        mode = mode + step / max(1.0, 2 * np.max(-step / mode, initial=0))
        if gradient @ step < 1e-14:
            break
    noise = rng.standard_normal(len(mode))
    proposed = mode + linalg.solve_triangular(root, noise, check_finite=False)
    if not (proposed > 0).all():
        return staying
    log_ratio = log_density(proposed) - log_density(staying)
    log_ratio += (noise @ noise - np.sum((root @ (1 - mode)) ** 2)) / 2
    return proposed if log_ratio > -rng.standard_exponential() else staying


def _change_units(shape: Shape, anchors: Anchors, state: State, factors: Floats) -> None:
    t, pivots = np.ones(shape.size - 1), np.zeros(shape.size - 1)
    t[anchors.columns], pivots[anchors.columns] = factors, anchors.pivots
    shift = state.beta @ (pivots * (t - 1))
    state.beta = state.beta * t
    state.beta[:, 0] -= shift
    t, pivots = t[shape.known :], pivots[shape.known :]
    gamma, precision, root, log_det = state.covariates
    gamma = gamma / t
    gamma[:, 0] += pivots * (1 - 1 / t)
    log_det = log_det + 2 * np.log(t).sum()
    state.covariates = Covariates(gamma, precision * np.outer(t, t), root * t, log_det)
