"""The sweep's steps where each component's Omega is diagonal, and Gamma holds only its mean.

    (w, x)_j ~ N(m_kj, v_kj),    m_kj ~ N(0, MEAN_SD^2),    v_kj ~ IG(VARIANCE_SHAPE, b_j)
    y ~ N(beta_k' s, sigma_k^2), beta_k ~ N(shared, D),     b_j ~ Exponential(VARIANCE_SHAPE)

Here s is the row with each open cell at the component's stand-in, clipped to the cell's bounds.
The response then says nothing of an open cell but through the component, so a row can change
component with its cells integrated out, and no step needs a matrix of columns by columns.

Without a generator, a step gives its conditional's mean in place of a draw.
"""

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from ..arrays import Floats, Mask, Rng
from ..kernels.diagonal import updates
from ..kernels.diagonal.densities import NEVER, Table, table_of
from ..kernels.rows import Rows
from .additions.hyperpriors import coefficient_variances
from .problem import Problem
from .state import BetaPrior, CovariatePrior, Covariates, Diagonal, Grams, State

MEAN_SD = 1.5
INTERCEPT_SPREAD = 1.5  # the sd of the components' intercepts round the shared one
VARIANCE_SHAPE = 5.0  # a column's variances shrink together, by the weight of twice this many rows


def state_of(
    problem: Problem, rows: Rows, beta: Floats, sigma2: Floats, normals: Floats, constants: Diagonal
) -> State:
    """With equal shares and no dropout. `complete_rows` must come before a sweep."""
    count, shape, nothing = len(beta), problem.shape, np.zeros((len(beta), 0, 0))
    return State(
        rows=rows,
        grams=Grams(nothing, nothing),
        beta=beta,
        sigma2=sigma2,
        covariates=Covariates(np.zeros((count, shape.known, 0)), nothing, nothing, np.zeros(count)),
        beta_prior=BetaPrior(shape.regressors, nothing, nothing, 0.0),
        covariate_prior=CovariatePrior(nothing, 0.0, nothing),
        shares=np.full(count, 1 / count),
        w_normals=normals,
        dropout=np.zeros(shape.size),
        diagonal=constants,
    )


def stood_in(problem: Problem, state: State) -> Floats:
    """The rows (w, x) as the regression sees them."""
    assert state.diagonal
    rows = np.ones((len(problem.lower), problem.shape.size - 1))
    stand_ins = state.diagonal.stand_ins[state.rows.components]
    np.clip(stand_ins, problem.lower[:, 1:-1], problem.upper[:, 1:-1], out=rows[:, 1:])
    return rows


def follow_means(state: State) -> None:
    """Move the stand-ins to the means, or the usual limits. It changes the model: warm-up only."""
    assert state.diagonal
    stand_ins = np.fmax(state.w_normals[:, 0], state.diagonal.limits[:, 0])
    state.diagonal = state.diagonal._replace(stand_ins=stand_ins)


def draw_beta(rng: Rng | None, problem: Problem, state: State) -> None:
    """Step 1: the shared coefficients given the components' gaps from them, then those gaps.

    The components' own intercepts are integrated out of both, and drawn last. They would otherwise
    hold the slopes in place.
    """
    regressors, shared, variances, tau2 = state.beta_prior
    count, (values, components, weights) = len(state.beta), state.rows
    order = np.flatnonzero(weights)[np.argsort(components[weights > 0], kind="stable")]
    own, sizes = components[order], np.bincount(components[order], minlength=count)
    starts, filled = np.r_[0, sizes.cumsum()], np.flatnonzero(sizes)
    rows = stood_in(problem, state)[order][:, np.r_[regressors, 0]]
    rows[:, -1] = values[order, problem.shape.size - 1]

    precisions, sums = weights[order] / state.sigma2[own], np.zeros((count, rows.shape[1]))
    if len(order):
        sums[filled] = np.add.reduceat(rows * precisions[:, None], starts[filled])
    certainty = sums[:, 0] + 1 / variances[0]  # of an intercept, given the slopes
    root = np.sqrt(certainty * variances[0])
    white = (rows - (sums / (certainty + root / variances[0])[:, None])[own]) * (
        np.sqrt(precisions)[:, None]
    )
    design, target = white[:, :-1], white[:, -1]

    def drawn(sds: Floats, target: Floats, blocks: np.ndarray) -> Floats:
        """Perturbing the prior's mean and the targets turns a ridge estimate into a draw."""
        scaled, start = design * sds, np.zeros((len(blocks) - 1, len(sds)))
        if rng:
            start = rng.standard_normal(start.shape)
            pull = np.einsum("ij,ij->i", scaled, start.repeat(np.diff(blocks), axis=0))
            target = target + rng.standard_normal(len(target)) - pull
        return (start + updates.ridge(scaled, np.ascontiguousarray(target), blocks)) * sds

    if count > 1:
        gaps = state.beta[:, regressors] - shared
        left = target - np.einsum("ij,ij->i", design[:, 1:], gaps[own, 1:])
        shared = drawn(coefficient_variances(problem, tau2) ** 0.5, left, starts[[0, -1]])[0]
    beta = shared + drawn(np.r_[0, variances[1:] ** 0.5], target - design @ shared, starts)
    beta[:, 0] += (sums[:, -1] - (sums[:, :-1] * beta).sum(axis=1)) / certainty
    beta[:, 0] += rng.standard_normal(count) / np.sqrt(certainty) if rng else 0.0

    misses = rows[:, -1] - np.einsum("ij,ij->i", rows[:, :-1], beta[own])
    squares = np.bincount(own, weights[order] * misses**2, count) + 1e-10 * sizes
    state.beta[:, regressors], state.beta_prior = beta, state.beta_prior._replace(means=shared)
    state.grams = state.grams._replace(regression=np.array([sizes, squares]))


def draw_normals(rng: Rng | None, problem: Problem, state: State) -> None:
    """Step 3: b, then m and v. The mean's v is that of a new cell, and so counts m's doubt."""
    counts, sums, squares = np.moveaxis(state.grams.covariates[:, 1:], -1, 0)
    precisions = state.w_normals[:, 1]
    shape, rate = 1 + VARIANCE_SHAPE * len(counts), 1 / VARIANCE_SHAPE + precisions.sum(axis=0)
    b = (rng.standard_gamma(shape, len(rate)) if rng else shape) / rate
    doubt = 1 / (counts * precisions + MEAN_SD**-2)
    means = doubt * sums * precisions
    means += np.sqrt(doubt) * rng.standard_normal(means.shape) if rng else 0.0
    scatter = squares - means * (2 * sums - counts * means) + (0.0 if rng else counts * doubt)
    scatter += state.grams.covariates[:, :1, 0] * problem.rounding
    shapes, rates = VARIANCE_SHAPE + counts / 2, b + np.maximum(scatter, 1e-10 * counts) / 2
    precisions = rng.standard_gamma(shapes) / rates if rng else 1 / (rates / shapes + doubt)
    state.w_normals = np.stack([means, precisions], axis=1)


def table(problem: Problem, state: State) -> Table:
    assert state.diagonal
    stand_ins, limits, gating = state.diagonal
    normals, shares = state.w_normals, state.shares
    log_shares = np.log(shares, where=shares > 0, out=np.full(len(shares), NEVER))
    log_shares -= normals[:, 1] @ (gating * problem.rounding) / 2
    regression, rates = (state.beta, state.sigma2, stand_ins), state.dropout[1:-1]
    everything = np.tile([np.inf, -np.inf], (len(limits), 1))  # is familiar in training
    return table_of(log_shares, normals, rates, *regression, gating, limits, everything)


def complete_rows(rng: Rng, problem: Problem, state: State, offered: Mask) -> None:
    """Step 4: the components of the `offered` rows, and then every open cell."""
    rows, bounds, last = state.rows, problem.bounds, problem.shape.size - 1
    if len(state.beta) > 1 and offered.any():
        updates.reassign(rng.random(len(offered)), rows, bounds, offered, table(problem, state))
    updates.draw_cells(rng, rows.values, bounds, rows.components, state.w_normals, state.dropout)
    kind, is_open = problem.structure.kind, bounds.lower[:, last] < bounds.upper[:, last]
    if kind.weighs_rows or is_open.any():
        fitted = np.einsum("ij,ij->i", stood_in(problem, state), state.beta[rows.components])
        sds = np.sqrt(state.sigma2[rows.components[is_open]])
        sides = (side[is_open, last] for side in bounds[:2])
        rows.values[is_open, last] = _truncated(rng, fitted[is_open], sds, *sides)
        kind.draw_weights(rng, rows, problem.signs, fitted, last)
    state.grams = moments(problem, state)


def moments(problem: Problem, state: State) -> Grams:
    (values, components, _), size = state.rows, problem.shape.size - 1
    sums = updates.moments(values, problem.bounds, components, len(state.beta), size)
    return state.grams._replace(covariates=sums)


def _truncated(rng: Rng, means: Floats, sds: Floats, lower: Floats, upper: Floats) -> Floats:
    """By the inverse of the distribution function, in the lower tail, where it keeps its digits."""
    sds = np.where(upper - means > means - lower, -sds, sds)
    low, high = log_ndtr(np.sort((np.array([lower, upper]) - means) / sds, axis=0))
    uniform = rng.random(len(means))
    levels = np.logaddexp(low + np.log1p(-uniform), high + np.log(uniform))
    return (means + sds * ndtri_exp(levels)).clip(lower, upper)
