"""Rows completed by a pool's chains."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import cycle, islice

import numpy as np

from ...arrays import Rng
from ...kernels.rows import Rows
from ...sampler import diagonal
from ...sampler.chains.draws import Draws
from ...sampler.chains.imputation import completed_under, imputed_rows
from ...sampler.chains.starts import Start, first_rows
from ...sampler.problem import Problem
from ...sampler.state import Diagonal
from .limits import Limits
from .members import Members
from .pool import Pool

_ROUNDS = 4  # a logit's weights and a row's component depend on each other


def imputed_by(
    rng: Rng, problem: Problem, pool: Pool, posterior: Draws, count: int, rough: bool
) -> Iterator[Rows]:
    """By the heaviest mixture with full covariances, whose cells heed each other and the response.

    The problem says whether a cell may be a dropout, and a recipe that agrees comes first. Where
    the pool has no such mixture, or one component outweighs it, the `posterior` imputes. Only
    where that is diagonal too are the pool's diagonal components used.
    """
    ranks = [
        (not members.is_diagonal, members.dropout.any() == problem.structure.dropout, weight)
        for members, weight in zip(pool.members, pool.blend.weights, strict=True)
    ]
    best = ranks.index(max(ranks))
    part, members = pool.parts[best], pool.members[best]
    lacks_dropout = problem.structure.dropout and not members.dropout.any()
    is_full_mixture = not members.is_diagonal and members.sizes.max() > 1
    if posterior.precision.size and (lacks_dropout or not is_full_mixture):
        alone = replace(problem, structure=problem.structure._replace(components=1))
        yield from imputed_rows(rng, alone, posterior, count, rough)
        return
    added = len(pool.marks.loadings) * part.marks
    problem = pool.marks.without_blanks().problem_with(problem) if added else problem
    members = members._replace(dropout=members.dropout * problem.structure.dropout)
    for chain in islice(cycle(map(members.of_chain, range(len(members.sizes)))), count):
        own = replace(problem, structure=problem.structure._replace(components=len(chain.sigma)))
        if members.is_diagonal:
            rows = _by_diagonal(rng, own, chain, pool.limits_of(part))
        else:
            rows = completed_under(rng, own, chain.forms(), rough)
        yield rows._replace(values=np.delete(rows.values, np.s_[1 : 1 + added], axis=1))


def _by_diagonal(rng: Rng, problem: Problem, chain: Members, limits: Limits) -> Rows:
    rows = first_rows(rng, problem, Start(None, np.zeros(len(problem.lower), np.int64)))
    constants = Diagonal(chain.stand_ins(limits), limits.common, chain.gating[0] > 0)
    regression = chain.coefficients, chain.sigma**2
    state = diagonal.state_of(problem, rows, *regression, chain.w_normals, constants)
    state.shares, state.dropout = chain.shares, chain.dropout[0]
    for _ in range(_ROUNDS if problem.structure.kind.weighs_rows else 1):
        diagonal.complete_rows(rng, problem, state, np.ones(len(problem.lower), bool))
    return rows
