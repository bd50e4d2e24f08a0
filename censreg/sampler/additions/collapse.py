"""A draw of sigma that takes the censored cells along.

Imputed cells absorb y's residuals, so given them sigma can hardly move, and near 0 it freezes the
cells in turn. This step integrates out each row's place on a line that changes its fitted value,
moves sigma under what remains, and leaves each row at the same quantile of its line.
"""

import math

import numpy as np

from ...arrays import Floats, Rng
from ...kernels import linalg
from ...kernels.rows import padded
from ...kernels.updates import segments
from ...kernels.updates.segments import Lines, Segments
from ..conditionals import VARIANCE_FLOOR, slice_update
from ..problem import Problem
from ..responses.gaussian import log_prior
from ..state import State

# Omega beta would change the fitted value most freely if every cell were open. Closed cells block
# the long steps in it, and this much ridge on the precision's diagonal shortens those.
_RIDGE = 0.3
# A cell near its bound would cut its row's line short. One that typically lies this many
# conditional sds from it takes half its step.
_CLEARANCE = 3.0


def freedom(problem: Problem, state: State, typical: Floats) -> Floats:
    """Each cell's share of its column's step, from its mean over some sweeps."""
    (lower, upper, *_), base = problem.bounds, state.forms(problem.rounding).base[0]
    room = np.minimum(np.abs(typical - lower), np.abs(upper - typical))[:, : len(base)]
    depth = np.minimum(room, 1e6) * np.sqrt(base.diagonal()) / _CLEARANCE
    return padded(depth**4 / (1 + depth**4)) * (lower < upper)


def move_sigma(rng: Rng, problem: Problem, freedom: Floats, state: State) -> None:
    """For one component with a normal response."""
    (lines, found), current = _lines(problem, freedom, state), math.sqrt(state.sigma2[0])
    count = float(found.weights.sum())

    def log_density(sigma: float) -> float:
        in_rows = float(segments.log_densities(found, sigma**2).sum())
        in_rows -= VARIANCE_FLOOR * count / (2 * sigma**2)
        return in_rows + log_prior(problem.prior, sigma**2) + math.log(sigma)

    # A gross outlier's density is out of reach. The step never goes to such a sigma, nor from one.
    if (level := log_density(current) - rng.exponential()) == -math.inf:
        return
    # Where the lines can absorb every residual, sigma's spread falls as the fourth root of n.
    width = 2 * math.sqrt(found.weights @ found.miss**2 / count) * count**-0.25
    drawn = slice_update(rng, log_density, level, current, width)
    distances = segments.steps(found, current**2, drawn**2)
    segments.travel(state.rows.values, problem.bounds, lines, distances)
    state.sigma2 = np.array([drawn**2])


def leverage(problem: Problem, freedom: Floats, state: State) -> float:
    """The variance that its line adds to a typical row's fitted value, over sigma^2."""
    found = _lines(problem, freedom, state)[1]
    return float(np.median(found.lever[found.weights > 0] ** 2) / state.sigma2[0])


def _lines(problem: Problem, freedom: Floats, state: State) -> tuple[Lines, Segments]:
    known, precision = problem.shape.known, state.covariates.precision[0].copy()
    precision.flat[:: len(precision) + 1] *= 1 + _RIDGE
    direction = np.zeros(state.rows.values.shape[1])
    slopes = state.beta[0, known:]
    direction[known : known + len(slopes)] = linalg.solve(linalg.cholesky(precision), slopes)
    lines, forms = Lines(direction, freedom), state.forms(problem.rounding)
    return lines, segments.through(state.rows, problem.bounds, forms, lines)
