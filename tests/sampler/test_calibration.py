"""Geweke's joint test, from independent starts.

Parameters and data drawn from the prior are an exact posterior draw. So a right sampler leaves the
mean of any function of parameters, cells and data as it was. `make calibrate` runs more starts.
"""

import os
from dataclasses import replace

import numpy as np
import pytest

from censreg.kernels.normals import tilting
from censreg.kernels.rows import conditional
from censreg.kernels.updates import joint
from censreg.sampler import sweep
from censreg.sampler.additions import stretch
from censreg.sampler.additions.stretch import Anchors
from censreg.sampler.completion import Moves
from censreg.sampler.problem import Shape, Structure
from censreg.sampler.responses import KINDS
from prior_draws import FIXED, LEARNT, World, draw_world

STARTS = int(os.environ.get("CALIBRATION_STARTS", "700"))
SWEEPS = 4
LIMIT = 4.5  # standard errors, for the worst of about 40 functions

LINES = np.array([[0, 0, 0, 1, 1, 1, 0], [0, 0, 0, 1, -2, 0, 0.5]], float)
AUTO = Moves(
    directions=LINES, line_probability=0.7, relaxation=-0.8, jitter=0.3, anchors="of each problem"
)
CASES = {
    "univariate": (World(), Moves("univariate")),
    "univariate, dropout": (World(structure=Structure(dropout=True)), Moves("univariate")),
    "joint": (World(), Moves("joint")),
    "auto": (World(), AUTO),
    "auto, with enough rows to over-relax variances": (World(rows=60), AUTO),
    "auto, random scan": (World(prior=FIXED), AUTO._replace(scan_probability=0.4)),
    "joint, random scan": (World(prior=FIXED), Moves("joint", scan_probability=0.4)),
    "probit": (World(structure=Structure(KINDS["probit"])), AUTO),
    "logit": (World(structure=Structure(KINDS["logit"])), AUTO._replace(directions=LINES[:1])),
    "dropout": (World(structure=Structure(dropout=True), prior=FIXED), AUTO),
    "dropout, joint": (World(structure=Structure(dropout=True), prior=FIXED), Moves("joint")),
    "mixture": (World(structure=Structure(components=3), sigma_grain=1.0), Moves(directions=LINES)),
    "mixture of ten, joint": (
        World(structure=Structure(components=10), prior=FIXED),
        Moves("joint"),
    ),
    "mixture, dropout": (
        World(structure=Structure(KINDS["identity"], 2, True)),
        Moves(reassign_probability=0.5),
    ),
    "mixture, probit": (World(structure=Structure(KINDS["probit"], 2)), Moves()),
    "mixture, logit": (World(structure=Structure(KINDS["logit"], 2)), Moves()),
}


def summaries(problem, state):
    (values, components, weights), covariates = state.rows, state.covariates
    w_normals, shares, dropout = state.w_normals, state.shares, state.dropout
    (_, means, variances, tau2), (A, kappa, gamma_tau2) = state.beta_prior, state.covariate_prior
    shape, cells = problem.shape, problem.cells
    z = values[:, : shape.size]
    gaps = z[:, shape.known : -1] - np.einsum(
        "ia,iaj->ij", z[:, : shape.known], covariates.gamma[components]
    )
    whitened = np.einsum("ijk,ik->ij", covariates.root[components], gaps)
    misses = z[:, -1] - (z[:, :-1] * state.beta[components]).sum(axis=1)
    misses *= np.sqrt(weights / state.sigma2[components])
    is_open = (problem.lower < problem.upper)[:, shape.known : -1]
    w_gaps = z[:, 1 : shape.known] - w_normals[components, 0]
    signed = np.r_[
        state.beta[0, shape.regressors][:4], means[-1],
        covariates.gamma[0, :2, 0], covariates.root[0, 1, 0], z[0, shape.known],
        w_normals[0, 0, 0], covariates.log_det[0] / 10,
        (whitened * is_open).mean(), misses.mean(), (whitened[:, 0] * whitened[:, 1]).mean(),
    ]  # fmt: skip
    positive = np.r_[
        state.sigma2[0], tau2, variances[-1],
        variances[0], covariates.precision[0].diagonal()[:2], A[0, 0],
        gamma_tau2[-1], gamma_tau2[0],
        shares[0],
        kappa if len(shares) > 1 else 0,
        shares[components].mean(), (whitened**2).mean(), (misses**2).mean(), weights.mean(),
        w_normals[0, 1, 0], (w_normals[components, 1] * w_gaps**2).mean(),
        dropout[shape.known] if problem.can_drop[:, shape.known].any() else 0,
    ]  # fmt: skip
    rows = np.repeat(np.arange(len(z)), np.diff(cells.starts))
    opened = values[rows, cells.columns]
    near = np.exp(-np.abs(np.minimum(opened - cells.lower, cells.upper - opened)))
    counts = [near.sum(), (opened > cells.upper).sum(), (components == 0).sum()]
    return np.r_[
        np.arctan(signed), np.arctan(signed) ** 2, np.arcsinh(np.log(positive + 1e-9)), counts
    ]


def worst_error(world, moves, prior=None, starts=STARTS, step=sweep.sweep):
    rng, changes = np.random.default_rng(0), []
    for _ in range(starts):
        problem, state = draw_world(rng, world)
        before = summaries(problem, state)
        own = moves._replace(anchors=moves.anchors and Anchors.of(problem))
        problem = replace(problem, prior=prior or world.prior)
        for _ in range(SWEEPS):
            step(rng, problem, own, state)
        changes.append(summaries(problem, state) - before)
    errors = np.std(changes, axis=0) / np.sqrt(starts)
    return np.abs(np.mean(changes, axis=0) / np.maximum(errors, 1e-9)).max()


@pytest.mark.parametrize("case", CASES)
def test_the_sampler_keeps_the_posterior(case):
    assert worst_error(*CASES[case]) < LIMIT


def test_blocks_keep_the_posterior():
    shape = Shape(0, 1, joint.LARGEST_BLOCK + 40, 0)
    prior = replace(FIXED, beta_sd=0.1, gamma_sd=0.1, omega=(0.2, 120))
    moves = Moves("joint", blocks=np.arange(shape.size) % 3)
    assert worst_error(World(shape, prior=prior, rows=4), moves, starts=STARTS // 5) < LIMIT


def test_rows_that_reach_the_cap_keep_the_posterior(monkeypatch):
    monkeypatch.setattr(joint, "PROPOSAL_CAP", 1)
    assert worst_error(World(prior=FIXED), Moves("joint")) < LIMIT


def test_a_wrong_degree_of_freedom_is_caught():
    world = World(prior=FIXED, rows=4)
    assert worst_error(world, Moves(), prior=replace(FIXED, omega=(2, 7))) > LIMIT


def stretch_alone(rng, problem, moves, state):
    """With no other move to undo its faults, or to add noise."""
    for _ in range(3):
        stretch.stretch(rng, problem, moves.anchors, state)


def test_a_stretch_keeps_the_posterior_and_a_wrong_jacobian_is_caught(monkeypatch):
    world = World(prior=replace(FIXED, gamma_sd=0.3, intercept_sd=0.3, omega=(2, 3)), rows=5)
    assert worst_error(world, AUTO, step=stretch_alone) < LIMIT
    right = stretch._draw
    monkeypatch.setattr(stretch, "_draw", lambda rng, powers, *rest: right(rng, powers + 2, *rest))
    assert worst_error(world, AUTO, step=stretch_alone) > LIMIT


def test_a_dropped_regression_term_is_caught(monkeypatch):
    right = joint.jointly

    def without_response(rng, rows, *rest):
        has_own_cell = np.diff(rest[0].starts) > 0
        open_response = has_own_cell & (rest[0].columns[rest[0].starts[1:] - 1] == 6)
        return right(rng, rows._replace(weights=rows.weights * open_response), *rest)

    monkeypatch.setattr(joint, "jointly", without_response)
    assert worst_error(World(prior=LEARNT), Moves("joint")) > LIMIT


def test_a_kept_unaccepted_proposal_is_caught(monkeypatch):
    def keep_a_rejected_proposal(rng, rows, cells, active, forms, *_):
        for i in np.flatnonzero(np.diff(cells.starts)):
            own = slice(*cells.starts[i : i + 2])
            row, columns = rows.values[i], cells.columns[own]
            mean, factor = conditional(
                forms.base[0], forms.residual[0], rows.weights[i], row, columns
            )
            cov = np.linalg.inv(factor @ factor.T)
            proposal = tilting.prepare(
                mean, cov, cells.lower[own], cells.upper[own], joint.ROUGH_TOLERANCE
            )
            offset = np.empty(len(columns))
            for _ in range(10):
                if tilting.propose(rng, proposal, offset) < -rng.standard_exponential():
                    break
            row[columns] = mean + offset
        return 0, 0, np.zeros(len(active), bool)

    # Tilting is nearly exact unless many correlated cells press on their limits.
    prior = replace(FIXED, gamma_sd=0.1, omega=(0.05, 13))
    world = World(Shape(0, 1, 12, 0), prior=prior, rows=30, common_limit=0.2)
    assert worst_error(world, Moves("joint"), starts=STARTS // 3) < LIMIT
    monkeypatch.setattr(joint, "jointly", keep_a_rejected_proposal)
    assert worst_error(world, Moves("joint"), starts=STARTS // 3) > LIMIT
