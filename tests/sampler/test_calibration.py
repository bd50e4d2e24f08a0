"""Every move keeps the posterior, and moves. Planted faults show that the test would notice."""

from dataclasses import replace

import numpy as np
import pytest

from censreg.kernels.normals import tilting
from censreg.kernels.rows import conditional
from censreg.kernels.updates import joint, reassignment, segments, slices, univariate
from censreg.sampler import conditionals
from censreg.sampler.additions import collapse, intercepts, stretch
from censreg.sampler.completion import Moves, complete_rows
from censreg.sampler.problem import Shape, Structure
from censreg.sampler.responses import KINDS
from censreg.sampler.responses.logit import Logit
from geweke import LIMIT, STARTS, joint_test
from prior_draws import FIXED, LEARNT, World

LINES = np.array([[0, 0, 0, 1, 1, 1, 0], [0, 0, 0, 1, -2, 0, 0.5]], float)
AUTO = Moves(
    directions=LINES, line_probability=0.7, relaxation=-0.8, jitter=0.3, anchors="of each problem"
)
COLLAPSING = AUTO._replace(collapse_probability=0.7)
IN_GROUPS = AUTO._replace(anchors=None)
CASES = {
    "univariate": (World(), Moves("univariate")),
    "univariate, dropout": (World(structure=Structure(dropout=True)), Moves("univariate")),
    "joint": (World(), Moves("joint")),
    "auto": (World(), AUTO),
    "auto, with enough rows to over-relax variances": (World(rows=60), AUTO),
    "auto, with sigma collapsed": (World(), COLLAPSING),
    "dropout, with sigma collapsed": (World(structure=Structure(dropout=True)), COLLAPSING),
    "auto, random scan": (World(prior=FIXED), AUTO._replace(scan_probability=0.4)),
    "joint, random scan": (World(prior=FIXED), Moves("joint", scan_probability=0.4)),
    "probit": (World(structure=Structure(KINDS["probit"])), AUTO),
    "logit": (World(structure=Structure(KINDS["logit"])), AUTO._replace(directions=LINES[:1])),
    "dropout": (World(structure=Structure(dropout=True), prior=FIXED), AUTO),
    "dropout, joint": (World(structure=Structure(dropout=True), prior=FIXED), Moves("joint")),
    "groups": (World(groups=4), IN_GROUPS),
    "groups, dropout, joint": (World(structure=Structure(dropout=True), groups=4), Moves("joint")),
    "groups, probit": (World(structure=Structure(KINDS["probit"]), groups=4), IN_GROUPS),
    "groups, logit": (World(structure=Structure(KINDS["logit"]), groups=4), Moves()),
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


@pytest.mark.parametrize("case", CASES)
def test_the_sampler_keeps_the_posterior_and_moves_every_part(case):
    outcome = joint_test(*CASES[case])
    assert outcome.worst_error < LIMIT and not outcome.still


def rows_alone(rng, problem, moves, state):
    complete_rows(rng, problem, moves, state.forms(problem.rounding), state.rows)


def lines_alone(rng, problem, moves, state):
    no_column = problem.bounds._replace(columns=np.zeros(0, np.int64))
    active, forms = np.ones(len(problem.lower), bool), state.forms(problem.rounding)
    slices.by_slices(rng, state.rows, no_column, active, forms, moves.directions, moves.jitter)


def reassignment_alone(rng, problem, moves, state):
    active, forms = np.ones(len(problem.lower), bool), state.forms(problem.rounding)
    reassignment.reassign(rng, state.rows, problem.cells, active, forms)


def stretch_alone(rng, problem, moves, state):
    stretch.stretch(rng, problem, moves.anchors, state)


def collapse_alone(rng, problem, moves, state):
    collapse.move_sigma(rng, problem, moves.freedom, state)


def three_stretches(*arguments):
    for _ in range(3):
        stretch_alone(*arguments)


def intercepts_alone(rng, problem, moves, state):
    intercepts.draw_with_coefficients(rng, problem, state, moves.relaxation)
    state.grams = problem.grams(state.rows)


def rescaling_alone(rng, problem, moves, state):
    if state.intercepts:
        values = state.rows.values.copy()
        values[:, problem.shape.size - 1] -= state.intercepts.values[problem.groups, -1]
        state.grams = problem.grams(state.rows._replace(values=values))
    problem.structure.kind.draw_sigma2(rng, state, problem.prior, 0.0, 0.0)
    state.grams = problem.grams(state.rows)


# In a sweep, other moves would hide these moves' idleness and undo their faults.
DROPOUT = World(structure=Structure(dropout=True))
TIGHT = World(prior=replace(FIXED, gamma_sd=0.3, intercept_sd=0.3))
LOGIT = replace(TIGHT, structure=Structure(KINDS["logit"]))
# Here the censored cells absorb most of each residual, as on radio data.
WIDE = replace(FIXED, sigma2=(3, 0.3), omega=(2, 12))
ABSORBING_FIXED = World(Shape(0, 1, 8, 0), prior=WIDE, common_limit=0.5)
ABSORBING = replace(ABSORBING_FIXED, prior=replace(WIDE, beta_sd=3, sigma2=None), rows=40)
ABSORBING_DROPOUT = replace(ABSORBING_FIXED, structure=Structure(dropout=True))
VAGUE_OMEGA = World(prior=replace(TIGHT.prior, omega=(2, 3)), rows=5)
# Components that differ in w seldom trade rows. These have no w.
OVERLAPPING = World(Shape(0, 0, 2, 1), Structure(components=3, dropout=True), TIGHT.prior)
ALONE = {
    "slices": (DROPOUT, Moves(jitter=0.3), rows_alone, {"cells", "dropouts"}),
    "lines": (World(), AUTO, lines_alone, {"cells"}),
    "lines, dropout": (DROPOUT, AUTO, lines_alone, {"cells"}),
    "reassignment": (OVERLAPPING, Moves(), reassignment_alone, {"components"}),
    "stretch": (TIGHT, AUTO, stretch_alone, {"cells", "beta", "gamma", "omega"}),
    "stretch, few rows": (VAGUE_OMEGA, AUTO, three_stretches, {"cells", "beta", "gamma", "omega"}),
    "stretch, logit": (LOGIT, AUTO, stretch_alone, {"cells", "beta", "gamma", "omega"}),
    "collapse": (ABSORBING, AUTO, collapse_alone, {"cells", "sigma2"}),
    "collapse, fixed prior": (ABSORBING_FIXED, AUTO, collapse_alone, {"cells", "sigma2"}),
    "collapse, dropout": (ABSORBING_DROPOUT, AUTO, collapse_alone, {"cells", "sigma2"}),
    "joint": (World(rows=20), Moves("joint"), rows_alone, {"cells"}),
    "probit rescaling": (CASES["probit"][0], Moves(), rescaling_alone, {"beta"}),
    "probit rescaling, groups": (CASES["groups, probit"][0], Moves(), rescaling_alone, {"beta"}),
    "intercepts": (
        World(prior=FIXED, groups=4),
        AUTO,
        intercepts_alone,
        {"beta", "gamma", "groups' values", "groups' variance", "groups' covariance"},
    ),
}


@pytest.mark.parametrize("move", ALONE)
def test_a_move_alone_keeps_the_posterior_and_moves_its_parts(move):
    *arguments, parts = ALONE[move]
    outcome = joint_test(*arguments)
    assert outcome.worst_error < LIMIT and not outcome.still & parts


@pytest.mark.parametrize(
    ("case", "owner", "name", "idle", "part"),
    [
        ("univariate", univariate, "one_by_one", lambda *_: None, "cells"),
        ("joint", joint, "jointly", lambda *given: (0, 0, ~given[3]), "cells"),
        ("joint", conditionals, "beta", lambda *given: given[4], "beta"),
        ("joint", conditionals, "omega_and_gamma", lambda *given: given[4], "omega"),
        ("mixture", reassignment, "reassign", lambda *_: None, "components"),
        ("mixture", slices, "by_slices", lambda *_: None, "cells"),
        ("logit", Logit, "draw_weights", lambda *_: None, "weights"),
    ],
)
def test_a_step_that_does_nothing_is_caught(monkeypatch, case, owner, name, idle, part):
    monkeypatch.setattr(owner, name, idle)
    assert part in joint_test(*CASES[case], starts=40).still


def test_overlapping_components_trade_many_rows():
    assert joint_test(*ALONE["reassignment"][:3], starts=40).moved["components"] > 0.2


def test_a_stretch_that_is_always_rejected_is_caught(monkeypatch):
    monkeypatch.setattr(stretch, "_draw", lambda rng, powers, *_: np.ones(len(powers)))
    assert joint_test(*ALONE["stretch"][:3], starts=40).still >= ALONE["stretch"][3]


def test_a_jacobian_that_is_wrong_by_one_power_is_caught(monkeypatch):
    """The fault is small beside a scale's sd, so this takes more starts than the others."""
    starts, right = max(STARTS, 1400), stretch._draw
    assert joint_test(TIGHT, AUTO, stretch_alone, starts).worst_error < LIMIT
    monkeypatch.setattr(stretch, "_draw", lambda rng, powers, *rest: right(rng, powers + 1, *rest))
    assert joint_test(TIGHT, AUTO, stretch_alone, starts).worst_error > LIMIT


def test_a_sigma_that_leaves_its_cells_behind_is_caught(monkeypatch):
    monkeypatch.setattr(segments, "travel", lambda *_: None)
    assert joint_test(*ALONE["collapse"][:3]).worst_error > LIMIT


def test_a_collapse_that_forgets_the_limits_is_caught(monkeypatch):
    right = segments.log_densities

    def unbounded(found, sigma2):
        far = np.full_like(found.lower, np.inf)
        return right(found._replace(lower=-far, upper=far), sigma2)

    monkeypatch.setattr(segments, "log_densities", unbounded)
    assert joint_test(*ALONE["collapse"][:3]).worst_error > LIMIT


def test_a_gamma_that_ignores_the_groups_is_caught(monkeypatch):
    right = intercepts._draw_gamma
    monkeypatch.setattr(intercepts, "_draw_gamma", lambda rng, s, sums: right(rng, s, 0 * sums))
    assert joint_test(*ALONE["intercepts"][:3], starts=STARTS // 3).worst_error > LIMIT


def test_cells_that_ignore_their_group_are_caught(monkeypatch):
    monkeypatch.setattr(intercepts, "offsets", lambda *_: None)
    assert joint_test(*CASES["groups"], starts=STARTS // 3).worst_error > LIMIT


def test_blocks_keep_the_posterior():
    shape = Shape(0, 1, joint.LARGEST_BLOCK + 40, 0)
    prior = replace(FIXED, beta_sd=0.1, gamma_sd=0.1, omega=(0.2, 120))
    moves = Moves("joint", blocks=np.arange(shape.size) % 3)
    outcome = joint_test(World(shape, prior=prior, rows=4), moves, starts=STARTS // 5)
    assert outcome.worst_error < LIMIT and not outcome.still


def test_rows_that_reach_the_cap_keep_the_posterior(monkeypatch):
    monkeypatch.setattr(joint, "PROPOSAL_CAP", 1)
    outcome = joint_test(World(prior=FIXED), Moves("joint"))
    assert outcome.worst_error < LIMIT and not outcome.still


def test_a_wrong_degree_of_freedom_is_caught():
    world = World(prior=FIXED, rows=4)
    assert joint_test(world, Moves(), prior=replace(FIXED, omega=(2, 7))).worst_error > LIMIT


def test_a_dropped_regression_term_is_caught(monkeypatch):
    right = joint.jointly

    def without_response(rng, rows, *rest):
        has_own_cell = np.diff(rest[0].starts) > 0
        open_response = has_own_cell & (rest[0].columns[rest[0].starts[1:] - 1] == 6)
        return right(rng, rows._replace(weights=rows.weights * open_response), *rest)

    monkeypatch.setattr(joint, "jointly", without_response)
    assert joint_test(World(prior=LEARNT), Moves("joint")).worst_error > LIMIT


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
    assert joint_test(world, Moves("joint"), starts=STARTS // 3).worst_error < LIMIT
    monkeypatch.setattr(joint, "jointly", keep_a_rejected_proposal)
    assert joint_test(world, Moves("joint"), starts=STARTS // 3).worst_error > LIMIT
