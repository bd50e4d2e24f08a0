"""Rows completed under fixed posterior draws."""

from collections.abc import Iterator

import numpy as np

from ...arrays import Rng
from ...kernels.rows import Forms, Rows
from ..completion import Moves, complete_rows
from ..problem import Problem
from .draws import Draws
from .starts import Start, first_rows

# One joint update is an exact draw in the paper's model. Components, dropouts, weights and rows
# that reach the cap make it a Markov chain, which gets these many more updates.
_ROUNDS = 20
_ROUNDS_PER_JOINT_UPDATE = 10


def imputed_rows(
    rng: Rng, problem: Problem, draws: Draws, count: int, rough: bool = False
) -> Iterator[Rows]:
    """Each copy has a posterior draw of its own. `rough` copies will do to start a chain."""
    order = draws.shuffled()
    for copy in range(count):
        yield completed_under(rng, problem, draws.forms(*order[copy % len(order)]), rough)


def completed_under(rng: Rng, problem: Problem, forms: Forms, rough: bool) -> Rows:
    rows = first_rows(rng, problem, Start(None, np.zeros(len(problem.lower), np.int64)))
    if problem.structure.components > 1:
        complete_rows(rng, problem, Moves(), forms, rows)
    report = complete_rows(rng, problem, Moves("joint"), forms, rows)
    plain = problem.has_only_cells and not problem.structure.dropout
    exact = plain and not report.fallbacks and report.tried <= len(problem.lower)
    for done in range(1, 1 if exact or rough else _ROUNDS + 1):
        moves = Moves("auto" if done % _ROUNDS_PER_JOINT_UPDATE else "joint")
        complete_rows(rng, problem, moves, forms, rows)
    return rows
