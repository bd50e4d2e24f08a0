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

from ...arrays import Floats, Ints, Mask
from ...kernels.rows import Rows
from ..state import Parameters, Problem

_NEWTON_STEPS = 100


class Anchors(NamedTuple):
    """What the cells of the stretched columns are stretched away from."""

    columns: Ints
    pivots: Floats  # each column's mean limit
    points: Floats  # a cell's limit, or the pivot if it is missing
    is_fixed: Mask  # observed cells and intervals

    @classmethod
    def of(cls, problem: Problem) -> "Anchors":
        lower, upper = problem.lower[:, :-1], problem.upper[:, :-1]
        columns = np.flatnonzero((np.isinf(lower) != np.isinf(upper)).any(axis=0))
        lower, upper = lower[:, columns], upper[:, columns]
        limits = np.where(np.isinf(lower), upper, lower)
        pivots = limits.mean(axis=0, where=np.isinf(lower) != np.isinf(upper))
        points = np.where(np.isinf(limits), pivots, limits)
        return cls(columns, pivots, points, np.isfinite(lower) & np.isfinite(upper))


def stretched(
    rng: np.random.Generator,
    problem: Problem,
    anchors: Anchors,
    current: Parameters,
    coefficient_variances: Floats,
    rows: Rows,
) -> Parameters:
    """For one component. It changes `rows` in place."""
    columns, pivots = anchors.columns, anchors.pivots
    cells = rows.values[:, columns]
    points = np.where(anchors.is_fixed, cells, anchors.points)
    in_rows = _likelihood(current, rows, columns, points - pivots)
    in_prior = _prior(problem, anchors, current, coefficient_variances)
    powers = anchors.is_fixed.sum(axis=0) + current.covariates.df - 1
    powers += np.isin(columns, problem.regressors)
    factors = _draw(rng, powers, in_rows[0] + in_prior[0], in_rows[1] + in_prior[1])
    rows.values[:, columns] = points + (cells - points) / factors
    return _in_new_units(problem, anchors, current, factors)


def _likelihood(
    current: Parameters, rows: Rows, columns: Ints, arms: Floats
) -> tuple[Floats, Floats]:
    """H and g. In the old units, the move adds arms * s to each row."""
    forms = current.forms()
    base, tilt = forms.base[0, columns], forms.residual[0, columns]
    weighted = arms * rows.weights[:, None]
    curvature = base[:, columns] * (arms.T @ arms) + np.outer(tilt, tilt) * (arms.T @ weighted)
    slope = (base * (arms.T @ rows.values)).sum(axis=1)
    return curvature, slope + tilt * (rows.values @ forms.residual[0] @ weighted)


def _prior(
    problem: Problem, anchors: Anchors, current: Parameters, coefficient_variances: Floats
) -> tuple[Floats, Floats]:
    """H and g from the priors of Omega, Gamma's intercept, beta and the intercept."""
    model, pivots, places = (
        current.covariates,
        anchors.pivots,
        anchors.columns - problem.shape.known,
    )
    precision, chosen = model.precision[0], np.ix_(places, places)
    traces = model.scale * precision
    curvature, slope = traces[chosen], traces.sum(axis=1)[places]

    curvature += precision[chosen] * np.outer(pivots, pivots) / model.row_variances[0]
    slope += pivots * (precision @ model.gamma[0, 0])[places] / model.row_variances[0]

    coefficients, weights = current.regression.coefficients[0], np.zeros(problem.shape.size)
    weights[problem.regressors] = 1 / coefficient_variances
    beta = coefficients[anchors.columns]
    squares, lever = beta**2 * weights[anchors.columns], beta * pivots
    curvature += np.diag(squares) + np.outer(lever, lever) * weights[0]
    return curvature, slope + squares - lever * coefficients[0] * weights[0]


def _draw(rng: np.random.Generator, powers: Floats, curvature: Floats, slope: Floats) -> Floats:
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


def _in_new_units(
    problem: Problem, anchors: Anchors, current: Parameters, factors: Floats
) -> Parameters:
    t, pivots, known = (
        np.ones(problem.shape.size - 1),
        np.zeros(problem.shape.size - 1),
        problem.shape.known,
    )
    t[anchors.columns], pivots[anchors.columns] = factors, anchors.pivots
    regression, model = current.regression, current.covariates
    coefficients = regression.coefficients * t
    coefficients[:, 0] -= regression.coefficients @ (pivots * (t - 1))
    t, pivots = t[known:], pivots[known:]
    gamma = model.gamma / t
    gamma[:, 0] += pivots * (1 - 1 / t)
    return current._replace(
        regression=regression._replace(coefficients=coefficients),
        covariates=model._replace(
            gamma=gamma,
            precision=model.precision * np.outer(t, t),
            root=model.root * t,
            log_det=model.log_det + 2 * np.log(t).sum(),
        ),
    )
