"""One chain's draws of its coefficients and its censored cells, with their cost."""

import time
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..censored import Censored
from ..model.design.standardise import Design
from ..sampler.chains.driver import Chains
from ..sampler.completion import Moves
from ..sampler.problem import Problem, Structure
from ..sampler.responses.gaussian import Gaussian
from ..tables.marking.layout import Layout
from ..tables.marking.provenance import provenance_of


class Trace(NamedTuple):
    coefficients: Floats  # (draw, regressor)
    cells: Floats  # (draw, cell): the same sample of cells for every trace of a problem
    seconds: float  # of CPU, warm-up not counted


def standardised(X: Censored, y: Floats | Censored) -> Problem:
    layout = provenance_of(X).layout or Layout(columns=[f"x{j}" for j in range(X.shape[1])])
    response = y if isinstance(y, Censored) else Censored(y, y)
    design = Design.learn(X, response, layout, Gaussian.link)
    lower, upper = design.row_bounds(X, response)
    return Problem(design.shape, Structure(), lower, upper, np.zeros(lower.shape[1]))


def trace(
    problem: Problem, moves: Moves, draws: int, warmup: int = 200, cells: int = 1500
) -> Trace:
    chains = Chains(problem, moves, np.random.SeedSequence(0).spawn(1), 1)
    chains.warm_up(warmup)
    chain, places = chains.chains[0], np.argwhere(problem.bounds.lower < problem.bounds.upper)
    watched = tuple(np.random.default_rng(0).permutation(places)[:cells].T)
    regressors = problem.shape.regressors
    found = Trace(np.empty((draws, len(regressors))), np.empty((draws, len(watched[0]))), 0.0)
    seconds = 0.0
    for draw in range(draws):
        started = time.thread_time()
        chain.advance(1)
        seconds += time.thread_time() - started
        found.coefficients[draw] = chain.state.beta[0, regressors]
        found.cells[draw] = chain.state.rows.values[watched]
    return found._replace(seconds=seconds)


def bulk_ess(series: Floats) -> Floats:
    """Of one chain's series, with the axes (draw, series)."""
    from arviz_stats.base import array_stats

    return array_stats.ess(series[None], chain_axis=0, draw_axis=1, method="bulk")
