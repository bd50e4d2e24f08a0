"""Geweke's joint test, from independent starts.

Parameters and data drawn from the prior are an exact posterior draw. So a right sampler leaves the
mean of any function of parameters, cells and data as it was. So does one that does nothing, which
is why the test also counts what moved. `make calibrate` runs more starts.
"""

import os
from dataclasses import replace
from typing import NamedTuple

import numpy as np

import diagonal_draws as diagonal
from censreg.sampler.additions.stretch import Anchors
from censreg.sampler.sweep import sweep
from prior_draws import draw_world

STARTS = int(os.environ.get("CALIBRATION_STARTS", "700"))
STEPS = 4
LIMIT = 4.5  # standard errors, for the worst of about 40 functions
# The least share of each part's entries that must change. The discrete ones often stay by right.
LEAST_MOVED, LEAST_SWITCHED = 0.5, {"components": 0.005, "dropouts": 0.005}


class Outcome(NamedTuple):
    worst_error: float
    moved: dict[str, float]  # by part, the share of entries that changed by a thousandth or more

    @property
    def still(self):
        moved = self.moved.items()
        return {part for part, share in moved if share < LEAST_SWITCHED.get(part, LEAST_MOVED)}


def joint_test(world, moves, step=sweep, starts=STARTS, prior=None):
    """`prior` is the one that the sampler is told, if that is not the world's."""
    rng, changes, moved = np.random.default_rng(0), [], {}
    draw, summarised, free = draw_world, summaries, unknowns
    if world.structure.diagonal:
        draw, summarised, free = diagonal.draw_world, diagonal.summaries, diagonal.unknowns
    for _ in range(starts):
        problem, state = draw(rng, world)
        before, first = summarised(problem, state), free(problem, state)
        own = moves._replace(anchors=moves.anchors and Anchors.of(problem))
        is_open = problem.bounds.lower < problem.bounds.upper
        own = own._replace(freedom=is_open * np.resize([1, 0.3, 0.8, 0.5, 0.6], is_open.shape))
        problem = replace(problem, prior=prior or world.prior)
        for _ in range(STEPS):
            step(rng, problem, own, state)
        changes.append(summarised(problem, state) - before)
        for part, last in free(problem, state).items():
            moved.setdefault(part, []).append(np.abs(last - first[part]) > 1e-3 * np.abs(last))
    errors = np.std(changes, axis=0) / np.sqrt(starts)
    worst = np.abs(np.mean(changes, axis=0) / np.maximum(errors, 1e-9)).max()
    return Outcome(worst, {part: np.concatenate(each).mean() for part, each in moved.items()})


def unknowns(problem, state):
    """A copy of each part that has a posterior in this problem."""
    (kind, count, has_dropout, _), prior, rows = problem.structure, problem.prior, state.rows
    values, is_mixture = rows.values[:, : problem.shape.size], count > 1
    parts = {
        "cells": (rows.values[problem.bounds.lower < problem.bounds.upper], True),
        "beta": (state.beta[:, problem.shape.regressors], True),
        "sigma2": (state.sigma2, not kind.is_binary),
        "gamma": (state.covariates.gamma, True),
        "omega": (state.covariates.precision, True),
        "tau2 of beta": (state.beta_prior.tau2, not prior.beta_sd),
        "tau2 of gamma": (state.covariate_prior.tau2[-1], not prior.gamma_sd),
        "tau2 of intercepts": (state.covariate_prior.tau2[0], is_mixture and not prior.gamma_sd),
        "A": (state.covariate_prior.A.diagonal(), not prior.omega),
        "kappa": (state.covariate_prior.kappa, is_mixture and not prior.omega),
        "common beta": (state.beta_prior.means, is_mixture),
        "spread of beta": (state.beta_prior.variances, is_mixture),
        "shares": (state.shares, is_mixture),
        "w": (state.w_normals, is_mixture and problem.shape.known > 1),
        "components": (rows.components, is_mixture),
        "dropout rates": (state.dropout[problem.can_drop.any(axis=0)], has_dropout),
        "dropouts": ((values > problem.upper)[problem.can_drop], has_dropout),
        "weights": (rows.weights[problem.labelled], kind.weighs_rows),
    }
    if own := state.intercepts:
        parts |= {f"groups' {name}": (part, True) for name, part in own._asdict().items()}
    return {name: np.array(part, float).ravel() for name, (part, free) in parts.items() if free}


def summaries(problem, state):
    (values, components, weights), covariates = state.rows, state.covariates
    w_normals, shares, dropout = state.w_normals, state.shares, state.dropout
    (_, means, variances, tau2), (A, kappa, gamma_tau2) = state.beta_prior, state.covariate_prior
    shape, cells = problem.shape, problem.cells
    z = values[:, : shape.size]
    gaps = z[:, shape.known : -1] - np.einsum(
        "ia,iaj->ij", z[:, : shape.known], covariates.gamma[components]
    )
    own = state.intercepts.values[problem.groups] if state.intercepts else np.zeros((len(z), 1))
    gaps -= own[:, :-1] if state.intercepts else 0
    whitened = np.einsum("ijk,ik->ij", covariates.root[components], gaps)
    misses = z[:, -1] - (z[:, :-1] * state.beta[components]).sum(axis=1) - own[:, -1]
    misses *= np.sqrt(weights / state.sigma2[components])
    is_open = (problem.lower < problem.upper)[:, shape.known : -1]
    w_gaps = z[:, 1 : shape.known] - w_normals[components, 0]
    signed = np.r_[
        state.beta[0, shape.regressors][:4], means[-1],
        covariates.gamma[0, :2, 0], covariates.root[0, 1, 0], z[0, shape.known],
        w_normals[0, 0, :1], covariates.log_det[0] / 10,
        (whitened * is_open).mean(), misses.mean(), (whitened[:, 0] * whitened[:, 1]).mean(),
        np.log((misses**2).mean() + 1e-9),
    ]  # fmt: skip
    positive = np.r_[
        state.sigma2[0], tau2, variances[-1], variances[0], gamma_tau2[-1], gamma_tau2[0],
        covariates.precision[0].diagonal()[:2], A[0, 0], shares[0], kappa if len(shares) > 1 else 0,
        shares[components].mean(), (whitened**2).mean(), (misses**2).mean(), weights.mean(),
        w_normals[0, 1, :1], (w_normals[components, 1] * w_gaps**2).sum() / len(z),
        dropout[shape.known] if problem.can_drop[:, shape.known].any() else 0,
    ]  # fmt: skip
    if state.intercepts:
        by_group, variance, psi = state.intercepts
        scores = np.linalg.solve(np.linalg.cholesky(psi), by_group[:, :-1].T)
        signed = np.r_[signed, by_group[0, [0, -1]], psi[0, 1] / np.sqrt(psi[0, 0] * psi[1, 1])]
        squares = (scores**2).mean(), (by_group[:, -1] ** 2).mean() / variance
        positive = np.r_[positive, variance, psi.diagonal()[:2], squares]
    rows = np.repeat(np.arange(len(z)), np.diff(cells.starts))
    opened = values[rows, cells.columns]
    near = np.exp(-np.abs(np.minimum(opened - cells.lower, cells.upper - opened)))
    counts = [near.sum(), (opened > cells.upper).sum(), (components == 0).sum()]
    return np.r_[
        np.arctan(signed), np.arctan(signed) ** 2, np.arcsinh(np.log(positive + 1e-9)), counts
    ]
