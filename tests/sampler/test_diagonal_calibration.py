"""The joint test, for the steps that diagonal components take."""

import numpy as np
import pytest

from censreg.kernels.diagonal import updates
from censreg.sampler import diagonal
from censreg.sampler.completion import Moves
from censreg.sampler.problem import Shape, Structure
from censreg.sampler.responses import KINDS
from geweke import LIMIT, joint_test
from prior_draws import World


def world(link="identity", components=3, dropout=False, **more):
    return World(structure=Structure(KINDS[link], components, dropout, True), **more)


CASES = {
    "three components": world(),
    "one component": world(components=1),
    "ten components, dropout": world(components=10, dropout=True),
    "more columns than rows": world(components=2, shape=Shape(1, 0, 9, 0), rows=6),
    "probit": world("probit"),
    "probit, one component": world("probit", 1),
    "logit": world("logit"),
}
FEW_COLUMNS = world(dropout=True, shape=Shape(0, 0, 3, 0), rows=30)


def rows_alone(rng, problem, moves, state):
    diagonal.complete_rows(rng, problem, state, np.ones(len(problem.lower), bool))


@pytest.mark.parametrize("case", CASES)
def test_the_sampler_keeps_the_posterior_and_moves_every_part(case):
    outcome = joint_test(CASES[case], Moves())
    assert outcome.worst_error < LIMIT and not outcome.still


def test_rows_alone_keep_the_posterior_and_trade_components():
    outcome = joint_test(FEW_COLUMNS, Moves(), rows_alone)
    assert outcome.worst_error < LIMIT and outcome.moved["components"] > 0.1


def test_a_reassignment_that_ignores_the_response_is_caught(monkeypatch):
    right = updates.reassign

    def blind(uniforms, rows, *rest):
        right(uniforms, rows._replace(weights=0 * rows.weights), *rest)

    monkeypatch.setattr(updates, "reassign", blind)
    assert joint_test(FEW_COLUMNS, Moves(), rows_alone).worst_error > LIMIT


def test_cells_that_ignore_dropout_are_caught(monkeypatch):
    right = updates.draw_cells
    monkeypatch.setattr(updates, "draw_cells", lambda *given: right(*given[:-1], 0 * given[-1]))
    assert joint_test(FEW_COLUMNS, Moves(), rows_alone).worst_error > LIMIT


@pytest.mark.parametrize("step", ["draw_beta", "draw_normals"])
def test_a_mean_in_place_of_a_draw_is_caught(monkeypatch, step):
    right = getattr(diagonal, step)
    monkeypatch.setattr(diagonal, step, lambda rng, *rest: right(None, *rest))
    assert joint_test(world(), Moves()).worst_error > LIMIT
