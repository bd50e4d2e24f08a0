"""One short chain of a pool, from its start to its posterior means."""

from dataclasses import replace

import numpy as np

from ....arrays import Floats, Mask, Rng, Seed
from ....kernels.diagonal.updates import ridge
from ....sampler import diagonal
from ....sampler.chains import tuning
from ....sampler.chains.driver import Chain
from ....sampler.chains.starts import Start, at_bounds
from ....sampler.completion import Moves
from ....sampler.problem import Problem
from ...pool.members import Members
from .recipes import Recipe

# A saved component is a summary of this many labelled rows, at the least.
LEAST_ROWS = 5
_LEAST_RELEVANCE = 0.1  # of the mean


def run_chain(
    seed: Seed, problem: Problem, recipe: Recipe, limits: Floats, relevance: Floats
) -> Members:
    """`relevance` weighs the columns after the leading 1, where a chain takes only some."""
    own_seed, chain_seed = seed.spawn(2)
    gating = _some_columns(np.random.default_rng(own_seed), relevance, recipe.columns)
    structure = problem.structure._replace(
        components=recipe.components, dropout=recipe.dropout, diagonal=recipe.diagonal
    )
    # An inverse-Wishart prior that suits all the rows may be improper for one component's.
    prior = problem.prior if recipe.components == 1 else replace(problem.prior, omega=None)
    problem = replace(problem, structure=structure, prior=prior)
    start = Start(response_weight=recipe.response_weight, steps=2 if recipe.diagonal else 8)
    start = start._replace(limits=limits, gating=gating, ridge=recipe.ridge)
    chain = Chain(chain_seed, problem, tuning.first_moves(problem, Moves()), start)
    chain.warm_up(recipe.warmup)
    sizes, *means = _diagonal_means(chain) if recipe.diagonal else _full_means(chain, recipe.draws)
    kept = _large_enough(sizes)
    dropout, *by_component = means
    parts = [sizes / sizes[kept].sum(), *by_component]
    if recipe.diagonal:  # these are many, and a saved model then takes half the room
        parts = [part.astype(np.float32).astype(float) for part in parts]
    return Members(np.array([kept.sum()]), dropout[None], *(part[kept] for part in parts))


def relevance_of(problem: Problem, rows: Mask) -> Floats:
    """What each column after the leading 1 explains of the response, by its value or its size."""
    lower, upper = problem.lower[rows], problem.upper[rows]
    cells = at_bounds(lower[:, 1:-1], upper[:, 1:-1])
    y = (
        at_bounds(lower[:, -1], upper[:, -1])
        + problem.signs[rows] * problem.structure.kind.is_binary
    )
    cells, y, (count, width) = cells - cells.mean(axis=0), y - y.mean(), cells.shape
    scale = (0.1 * count + width) ** -0.5
    slopes = scale * ridge(np.ascontiguousarray(cells * scale), y, np.array([0, count]))[0]
    misses, sizes = y - cells @ slopes, np.abs(cells) - np.abs(cells).mean(axis=0)
    bends = (misses @ sizes) ** 2 / ((sizes**2).sum(axis=0) + 1e-9) - 2 * misses.var()
    explained = slopes**2 * cells.var(axis=0) + np.maximum(bends, 0) / count
    return explained / (explained.mean() + 1e-12) + _LEAST_RELEVANCE


def _some_columns(rng: Rng, relevance: Floats, count: int | None) -> Mask:
    ranks = np.argsort(-np.log(relevance) - rng.gumbel(size=len(relevance))).argsort()
    return ranks < (count or len(ranks))


def _sizes(chain: Chain) -> Floats:
    own = chain.state.rows.components
    return np.bincount(own, chain.problem.labelled, len(chain.state.beta)).astype(float)


def _large_enough(sizes: Floats) -> Mask:
    return (sizes >= LEAST_ROWS) | (np.arange(len(sizes)) == sizes.argmax())


def _full_means(chain: Chain, draws: int) -> list[Floats]:
    state, totals = chain.state, [np.zeros(())] * 7
    for _ in range(draws):
        chain.advance(1)
        gamma, precision, _, _ = state.covariates
        drawn = _sizes(chain), state.dropout, state.beta, state.sigma2, gamma, precision
        totals = [a + b / draws for a, b in zip(totals, (*drawn, state.w_normals), strict=True)]
    totals[3] = np.sqrt(totals[3])
    return totals


def _diagonal_means(chain: Chain) -> list[Floats]:
    """Given the last partition, once the rows of components that are too small have left them."""
    problem, state, sizes = chain.problem, chain.state, _sizes(chain)
    assert state.diagonal
    is_small = ~_large_enough(sizes)
    state.shares = np.where(is_small, 0.0, state.shares)
    diagonal.complete_rows(chain.rng, problem, state, is_small[state.rows.components])
    diagonal.draw_normals(None, problem, state)
    diagonal.follow_means(state)
    diagonal.draw_beta(None, problem, state)
    state.w_normals[:, 1] *= state.diagonal.gating
    gamma, precision, _, _ = state.covariates
    regression = state.beta, np.sqrt(state.sigma2)
    return [_sizes(chain), state.dropout, *regression, gamma, precision, state.w_normals]
