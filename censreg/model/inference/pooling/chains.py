"""One short chain of a pool, from its start to its posterior means."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ....arrays import Floats, Mask, Rng, Seed
from ....kernels.diagonal.updates import ridge
from ....sampler import diagonal
from ....sampler.chains import tuning
from ....sampler.chains.driver import Chain
from ....sampler.chains.starts import Start, at_bounds
from ....sampler.completion import Moves
from ....sampler.problem import Problem
from ...pool.limits import Limits
from ...pool.members import Members
from .quarters import at_most
from .recipes import Recipe

# A saved component is a summary of this many distinct labelled rows, at the least.
LEAST_ROWS = 5
_ROWS_TO_START = 6  # for each component, in a chain that has left out a large group
_LEAST_RELEVANCE = 0.1  # of the mean
_ROWS_FOR_RELEVANCE = 3000


class View(NamedTuple):
    """Rows, with or without their marks, and what all chains know of their columns."""

    problem: Problem
    limits: Limits
    worth: Floats  # a row's share of its copies, or 0 if it has no response

    def of_rows(self, rows: Mask) -> "View":
        problem = replace(
            self.problem, lower=self.problem.lower[rows], upper=self.problem.upper[rows]
        )
        return self._replace(problem=problem, worth=self.worth[rows])


def run_chain(seed: Seed, view: View, recipe: Recipe) -> Members:
    problem, limits, worth = view
    count = int(np.clip(worth.sum() // _ROWS_TO_START, 1, recipe.components))
    own_seed, chain_seed = seed.spawn(2)
    gating = _some_columns(np.random.default_rng(own_seed), problem, recipe.columns)
    structure = problem.structure._replace(
        components=count, dropout=recipe.dropout, diagonal=recipe.diagonal
    )
    # An inverse-Wishart prior that suits all the rows may be improper for one component's.
    prior = problem.prior if count == 1 else replace(problem.prior, omega=None)
    problem = replace(problem, structure=structure, prior=prior)
    start = Start(response_weight=recipe.response_weight, steps=2 if recipe.diagonal else 8)
    start = start._replace(limits=limits.common, gating=gating, ridge=recipe.ridge)
    chain = Chain(chain_seed, problem, tuning.first_moves(problem, Moves()), start)
    chain.warm_up(recipe.warmup)
    means = (
        _diagonal_means(chain, worth)
        if recipe.diagonal
        else _full_means(chain, worth, recipe.draws)
    )
    (sizes, distinct), dropout, *by_component = means
    kept = _large_enough(distinct)
    parts = [sizes / sizes[kept].sum(), *by_component]
    if recipe.diagonal:  # these are many, and a saved model then takes half the room
        parts = [part.astype(np.float32).astype(float) for part in parts]
    by_chain = np.array([kept.sum()]), dropout[None], gating[None].astype(float)
    return Members(*by_chain, *(part[kept] for part in parts))


def _relevance(problem: Problem, rows: Mask) -> Floats:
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


def _some_columns(rng: Rng, problem: Problem, count: int | None) -> Mask:
    """Drawn by their relevance in the chain's own rows, so that its held-out scores stay honest."""
    if count is None:
        return np.ones(problem.shape.size - 2, bool)
    relevance = _relevance(problem, at_most(rng, problem.labelled, _ROWS_FOR_RELEVANCE))
    return np.argsort(-np.log(relevance) - rng.gumbel(size=len(relevance))).argsort() < count


def _sizes(chain: Chain, worth: Floats) -> Floats:
    """Each component's labelled rows, and their worth in distinct rows."""
    own, count = chain.state.rows.components, len(chain.state.beta)
    return np.array([np.bincount(own, weights, count) for weights in (worth > 0, worth)], float)


def _large_enough(sizes: Floats) -> Mask:
    return (sizes > LEAST_ROWS - 1e-6) | (np.arange(len(sizes)) == sizes.argmax())


def _full_means(chain: Chain, worth: Floats, draws: int) -> list[Floats]:
    state, totals = chain.state, [np.zeros(())] * 7
    for _ in range(draws):
        chain.advance(1)
        gamma, precision, _, _ = state.covariates
        drawn = _sizes(chain, worth), state.dropout, state.beta, state.sigma2, gamma, precision
        totals = [a + b / draws for a, b in zip(totals, (*drawn, state.w_normals), strict=True)]
    totals[3] = np.sqrt(totals[3])
    return totals


def _diagonal_means(chain: Chain, worth: Floats) -> list[Floats]:
    """Given the last partition, once the rows of components that are too small have left them."""
    problem, state, sizes = chain.problem, chain.state, _sizes(chain, worth)[1]
    is_small = ~_large_enough(sizes)
    state.shares = np.where(is_small, 0.0, state.shares)
    diagonal.complete_rows(chain.rng, problem, state, is_small[state.rows.components])
    diagonal.draw_normals(None, problem, state)
    diagonal.follow_means(state)
    diagonal.draw_beta(None, problem, state)
    gamma, precision, _, _ = state.covariates
    regression = state.beta, np.sqrt(state.sigma2)
    return [_sizes(chain, worth), state.dropout, *regression, gamma, precision, state.w_normals]
