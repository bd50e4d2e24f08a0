"""Rows completed under fixed posterior draws."""

from collections.abc import Iterator

import numpy as np

from ...arrays import AnyArray, Floats, Rng
from ...kernels.rows import Forms, Rows
from ..additions import intercepts
from ..completion import Moves, complete_rows
from ..problem import Problem
from ..state import Covariates, Intercepts
from .draws import Draws
from .starts import Start, first_rows, first_state

# One joint update is an exact draw in the paper's model. Components, dropouts, weights and rows
# that reach the cap make it a Markov chain, which gets these many more updates.
_ROUNDS = 20
_ROUNDS_PER_JOINT_UPDATE = 10
_ROUNDS_FOR_NEW_GROUPS = 100  # their intercepts and their cells hold each other in place


def imputed_rows(
    rng: Rng, problem: Problem, draws: Draws, count: int, rough: bool = False
) -> Iterator[Rows]:
    """Each copy has a posterior draw of its own. `rough` copies will do to start a chain."""
    order = draws.shuffled()
    for copy in range(count):
        pair = order[copy % len(order)]
        if problem.groups is None:
            yield completed_under(rng, problem, draws.forms(*pair), rough)
        else:
            yield _in_groups(rng, problem, draws, pair, rough)


def completed_under(
    rng: Rng, problem: Problem, forms: Forms, rough: bool, offsets: Floats | None = None
) -> Rows:
    rows = first_rows(rng, problem, Start(None, np.zeros(len(problem.lower), np.int64)))
    if problem.structure.components > 1:
        complete_rows(rng, problem, Moves(), forms, rows)
    report = complete_rows(rng, problem, Moves("joint"), forms, rows, offsets)
    plain = problem.has_only_cells and not problem.structure.dropout
    exact = plain and not report.fallbacks and report.tried <= len(problem.lower)
    for done in range(1, 1 if exact or rough else _ROUNDS + 1):
        moves = Moves("auto" if done % _ROUNDS_PER_JOINT_UPDATE else "joint")
        complete_rows(rng, problem, moves, forms, rows, offsets)
    return rows


def _in_groups(
    rng: Rng, problem: Problem, draws: Draws, pair: tuple[int, int], rough: bool
) -> Rows:
    """The problem numbers the groups as the draws do, and new ones after those."""
    assert draws.groups
    (chain, place), forms = pair, draws.forms(*pair)
    draw, precision = draws.kept[place], draws.precision[pair]
    state = first_state(problem, first_rows(rng, problem, Start()))
    state.beta, state.sigma2 = draws.coefficients[chain, draw], draws.sigma[chain, draw] ** 2
    root: AnyArray = np.linalg.inv(np.linalg.cholesky(np.linalg.inv(precision)))
    state.covariates = Covariates(draws.gamma[pair], precision, root, np.zeros(1))
    known = draws.groups.intercepts[pair][: problem.group_count]
    values = np.pad(known, ((0, problem.group_count - len(known)), (0, 0)))
    variance, covariance = draws.groups.sd[chain, draw] ** 2, draws.groups.covariance[pair]
    state.intercepts = Intercepts(values, variance, covariance)
    state.rows = completed_under(rng, problem, forms, rough, intercepts.offsets(problem, state))
    for _ in range(0 if rough or len(known) == len(values) else _ROUNDS_FOR_NEW_GROUPS):
        values[len(known) :] = intercepts.drawn_alone(rng, problem, state)[len(known) :]
        offsets = intercepts.offsets(problem, state)
        complete_rows(rng, problem, Moves("joint"), forms, state.rows, offsets)
    return state.rows
