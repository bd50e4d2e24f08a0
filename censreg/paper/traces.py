"""One chain's draws of its coefficients, its censored cells and new responses, with their cost."""

import time
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Rng
from ..censored import Censored
from ..model.design.standardise import Design
from ..sampler.chains.driver import Chains
from ..sampler.chains.imputation import completed_under
from ..sampler.completion import Moves
from ..sampler.prior import Prior
from ..sampler.problem import Problem, Structure
from ..sampler.responses.gaussian import Gaussian
from ..sampler.state import State
from ..tables.marking.layout import Layout
from ..tables.marking.provenance import provenance_of


class Trace(NamedTuple):
    coefficients: Floats  # (draw, regressor)
    cells: Floats  # (draw, cell): the same cells for every trace of a problem
    predictions: Floats  # (draw, new row)
    seconds: float  # of CPU in the sweeps, warm-up not counted


def standardised(
    X: Censored, y: Floats | Censored, prior: Prior | None = None, new: Censored | None = None
) -> Problem:
    """The problem of these rows, or else that of the `new` ones, unlabelled and in their units."""
    layout = provenance_of(X).layout or Layout(columns=[f"x{j}" for j in range(X.shape[1])])
    response = y if isinstance(y, Censored) else Censored(y, y)
    design = Design.learn(X, response, layout, Gaussian.link)
    if new is not None:
        X, response = new, Censored(*np.full((2, len(new)), np.nan))
    lower, upper = design.row_bounds(X, response)
    no_grain = np.zeros(lower.shape[1])
    return Problem(design.shape, Structure(), lower, upper, no_grain, prior or Prior())


def trace(
    problem: Problem,
    moves: Moves,
    draws: int,
    warmup: int = 200,
    cells: int | None = None,
    new: Problem | None = None,
) -> Trace:
    """It watches a sample of so many `cells`, or all."""
    chains = Chains(problem, moves, np.random.SeedSequence(0).spawn(1), 1)
    chains.warm_up(warmup)
    chain, places = chains.chains[0], np.argwhere(problem.bounds.lower < problem.bounds.upper)
    rng, regressors = np.random.default_rng(0), problem.shape.regressors
    watched, seconds = tuple(rng.permutation(places)[:cells].T), 0.0
    counts = len(regressors), len(watched[0]), len(new.lower) if new else 0
    coefficients, values, predictions = (np.empty((draws, count)) for count in counts)
    for draw in range(draws):
        started = time.thread_time()
        chain.advance(1)
        seconds += time.thread_time() - started
        coefficients[draw] = chain.state.beta[0, regressors]
        values[draw] = chain.state.rows.values[watched]
        if new:
            predictions[draw] = _responses(rng, new, chain.state)
    return Trace(coefficients, values, predictions, seconds)


def _responses(rng: Rng, new: Problem, state: State) -> Floats:
    """The second and third steps of the paper's prediction: a row's cells, then its response."""
    rows = completed_under(rng, new, state.forms(new.rounding), rough=False)
    return rng.normal(rows.values[:, : new.shape.size - 1] @ state.beta[0], state.sigma2**0.5)


def bulk_ess(series: Floats) -> Floats:
    """Of one chain's series, with the axes (draw, series)."""
    from arviz_stats.base import array_stats

    return array_stats.ess(series[None], chain_axis=0, draw_axis=1, method="bulk")
