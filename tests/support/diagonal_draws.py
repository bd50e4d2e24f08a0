"""Diagonal components as a generator of parameters and data, and what the joint test watches.

The last column says nothing of the component, so only its effect on the others is watched.
"""

import numpy as np

from censreg.kernels.rows import Rows, padded
from censreg.sampler import diagonal
from censreg.sampler.additions import hyperpriors, mixture
from censreg.sampler.additions.dropout import RATE_PRIOR
from censreg.sampler.problem import Problem
from censreg.sampler.state import BetaPrior, Diagonal
from prior_draws import censor, draw_noise, half_t_variance, responded

COMMON_LIMITS = (0.3, -0.5)


def draw_world(rng, world):
    shape, (_, count, has_dropout, _), n = world.shape, world.structure, world.rows
    columns, regressors, prior = shape.size - 2, shape.regressors, world.prior
    tau2 = half_t_variance(rng, *hyperpriors.SHRINKAGE_HALF_T)
    sds = [prior.intercept_sd, *[prior.control_sd] * shape.controls]
    sds = np.array(sds + [tau2**0.5] * shape.covariates)
    shared = rng.normal(0, sds) * (count > 1)
    spreads = np.where(regressors, 0.3, 1.0) if count > 1 else sds**2
    beta = np.zeros((count, shape.size - 1))
    beta[:, regressors] = rng.normal(shared, spreads**0.5, (count, len(sds)))

    rates = rng.exponential(diagonal.VARIANCE_SHAPE, columns)
    precisions = rng.gamma(diagonal.VARIANCE_SHAPE, 1 / rates, (count, columns))
    means = rng.normal(0, diagonal.MEAN_SD, (count, columns))
    means[:, -1], precisions[:, -1] = 0, 1
    shares = rng.dirichlet([mixture.SHARE_CONCENTRATION] * count)
    own, dropout = rng.choice(count, n, p=shares), np.zeros(shape.size)
    z = np.column_stack([np.ones(n), rng.normal(means[own], precisions[own] ** -0.5), np.zeros(n)])
    dropout[shape.known : -1] = has_dropout * rng.beta(*RATE_PRIOR, shape.modelled)
    lower, upper = censor(rng, z, shape.known, dropout, COMMON_LIMITS)

    limits = np.tile(COMMON_LIMITS, (columns, 1))
    stand_ins = np.maximum(rng.normal(size=means.shape), COMMON_LIMITS[0])
    seen = np.column_stack([np.ones(n), stand_ins[own].clip(lower[:, 1:-1], upper[:, 1:-1])])
    eta, sigma2 = (seen * beta[own]).sum(axis=1), draw_noise(rng, world)
    z[:, -1] = rng.normal(eta, sigma2[own] ** 0.5)
    lower[:, -1:], upper[:, -1:] = censor(rng, z[:, -1:], 0, np.zeros(1))
    weights = responded(rng, world.structure.kind.link, eta, z, lower, upper)

    problem = Problem(shape, world.structure, lower, upper, np.zeros(shape.size), prior)
    constants = Diagonal(stand_ins, limits, np.arange(columns) < columns - 1)
    normals, rows = np.stack([means, precisions], axis=1), Rows(padded(z), own, weights)
    state = diagonal.state_of(problem, rows, beta, sigma2, normals, constants)
    state.shares, state.dropout = shares, dropout
    state.beta_prior = BetaPrior(regressors, shared, spreads, tau2)
    state.grams = diagonal.moments(problem, state)
    return problem, state


def unknowns(problem, state):
    (kind, count, has_dropout, _), rows = problem.structure, state.rows
    parts = {
        "cells": (rows.values[problem.bounds.lower < problem.bounds.upper], True),
        "beta": (state.beta[:, problem.shape.regressors], True),
        "common beta": (state.beta_prior.means, count > 1),
        "tau2 of beta": (state.beta_prior.tau2, True),
        "sigma2": (state.sigma2, not kind.is_binary),
        "normals": (state.w_normals, True),
        "shares": (state.shares, count > 1),
        "components": (rows.components, count > 1),
        "dropout rates": (state.dropout[problem.can_drop.any(axis=0)], has_dropout),
        "weights": (rows.weights[problem.labelled], kind.weighs_rows),
    }
    return {name: np.array(part, float).ravel() for name, (part, free) in parts.items() if free}


def summaries(problem, state):
    (values, own, weights), shape, shared = state.rows, problem.shape, state.beta_prior.means
    means, precisions = state.w_normals[:, 0, :-1], state.w_normals[:, 1, :-1]
    cells, first = slice(1, shape.size - 2), shape.known
    whitened = (values[:, cells] - means[own]) * precisions[own] ** 0.5
    is_open = (problem.lower < problem.upper)[:, cells]
    seen = state.diagonal.stand_ins[own].clip(problem.lower[:, 1:-1], problem.upper[:, 1:-1])
    misses = values[:, shape.size - 1] - state.beta[own, 0] - (seen * state.beta[own, 1:]).sum(1)
    misses *= np.sqrt(weights / state.sigma2[own])
    gaps = state.beta[:, shape.regressors] - shared
    signed = np.r_[
        state.beta[0, shape.regressors][:3], shared[0], shared[-1], gaps[0, 0], gaps[0, -1],
        means[0, 0], means[0, first - 1], (whitened * is_open).mean(), misses.mean(),
        (gaps[:, -1] * shared[-1]).mean(),
    ]  # fmt: skip
    positive = np.r_[
        state.sigma2[0], state.beta_prior.tau2, precisions[0, 0], precisions[0, first - 1],
        state.shares[0], state.shares[own].mean(), (whitened**2).mean(), (misses**2).mean(),
        (whitened**2 * is_open).mean(), (gaps**2).mean(), (means**2).mean(), weights.mean(),
        state.dropout[first] if problem.can_drop[:, first].any() else 0,
    ]  # fmt: skip
    counts = [(values[:, cells] > problem.upper[:, cells]).sum(), (own == 0).sum()]
    return np.r_[
        np.arctan(signed), np.arctan(signed) ** 2, np.arcsinh(np.log(positive + 1e-9)), counts
    ]
