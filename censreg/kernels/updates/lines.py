"""A batch's density along a line through several cells.

Correlated cells move slowly one at a time, and fast together. Each row z moves to z + t u, where
u is a given direction with the row's closed cells set to 0. The log density is then

    -curvature t^2 / 2 - slope t,    with curvature = u' M u and slope = u' M z,

for t between `shortest` and `longest`, where the first cell meets a bound.
"""

from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Ints
from .. import simd
from ..jit import compiled, inlined, lean
from ..rows import aligned_zeros
from ..simd import WIDTH, Lanes, least, load, most, store, where
from .batches import BATCH, SPAN, TILES, Batch, dot_rows, place_of, times_base


class Line(NamedTuple):
    """M = base + weight * residual residual', and the parts are kept apart."""

    steps: Floats  # u, in tiles
    shortest: Floats  # by row, as are the rest
    longest: Floats
    slope: Floats  # u' base z
    curvature: Floats  # u' base u
    loading: Floats  # residual' u


@compiled
def new_line(width: int) -> Line:
    steps = aligned_zeros(BATCH * width).reshape(TILES, width, WIDTH)
    each = aligned_zeros(5 * BATCH).reshape(5, BATCH)
    return Line(steps, each[0], each[1], each[2], each[3], each[4])


@lean
def aim(line: Line, batch: Batch, direction: Floats, columns: Ints) -> None:
    """Set u and the range of t. `columns` are those in which the direction is not 0."""
    for at in range(0, line.steps.size, WIDTH):
        store(line.steps, at, simd.spread(0.0))
    for first in range(0, BATCH, WIDTH):
        shortest, longest = simd.spread(-np.inf), simd.spread(np.inf)
        for j in columns:
            at = place_of(batch, first, j)
            cell = load(batch.values, at)
            lower, upper = load(batch.lower, at), load(batch.upper, at)
            is_open = lower < upper
            store(line.steps, at, where(is_open, direction[j], 0.0))
            # A dropout, above its limit, stays above it.
            one_end = (where(upper < cell, np.inf, lower) - cell) * (1.0 / direction[j])
            other_end = (upper - cell) * (1.0 / direction[j])
            shortest = most(shortest, where(is_open, least(one_end, other_end), -np.inf))
            longest = least(longest, where(is_open, most(one_end, other_end), np.inf))
        store(line.shortest, first, shortest)
        store(line.longest, first, longest)


@lean
def measure(line: Line, batch: Batch, base: Floats, residual: Floats, columns: Ints) -> None:
    """Set the slope, the curvature and the loading."""
    line.slope[:], line.curvature[:] = 0.0, 0.0
    for start in range(0, len(base), SPAN):
        times_base(line.steps, base, columns, start, batch.products)
        for first in range(0, BATCH, WIDTH):
            slope, curvature = load(line.slope, first), load(line.curvature, first)
            for a in range(SPAN):
                at = place_of(batch, first, start + a)
                pull = load(batch.products, a * BATCH + first)
                slope += pull * load(batch.values, at)
                curvature += pull * load(line.steps, at)
            store(line.slope, first, slope)
            store(line.curvature, first, curvature)
    dot_rows(line.steps, residual, columns, line.loading)


@inlined
def travel(line: Line, batch: Batch, first: int, columns: Ints, t: Lanes) -> None:
    """Add t u to one tile's rows."""
    store(batch.residuals, first, load(batch.residuals, first) + t * load(line.loading, first))
    for j in columns:
        at = place_of(batch, first, j)
        cell, lower, upper = load(batch.values, at), load(batch.lower, at), load(batch.upper, at)
        store(batch.values, at, stepped(cell, t * load(line.steps, at), lower, upper))


@inlined
def stepped(cell: Lanes, step: Lanes, lower: Lanes, upper: Lanes) -> Lanes:
    """This undoes any rounding past a bound. A dropout lies past its own already."""
    return where(upper < cell, cell + step, least(most(cell + step, lower), upper))
