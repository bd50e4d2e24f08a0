"""Over-relaxed slice updates (Neal, 2003): of each open cell, then along lines through several.

Along any line a row's density is a truncated normal. The points where it exceeds a random share of
its current height form an interval, the slice: those within sqrt(reach) of the mean, where

    reach = (current - mean)^2 + depth * variance,    depth = -2 log(share).

A move that keeps the uniform law on the slice keeps the posterior. The move here is a reflection,
blurred by `jitter`. At 1 it is a uniform draw.

After a move, the depth at which the same slice lies is again independent of the cells, and has the
same law. So it serves the next few columns, which spares them a logarithm.
"""

import math
from typing import NamedTuple

import numpy as np

from ...arrays import AnyArray, Floats, Ints, Mask, Rng
from .. import simd
from ..jit import compiled, inlined, lean
from ..normals.normal_lanes import log, streams
from ..rows import Bounds, Forms, Rows, aligned_zeros, prefetch_row
from ..simd import WIDTH, Lanes, least, load, most, store, where
from . import lines
from .batches import (
    BATCH,
    SPAN,
    TILES,
    Batch,
    batched,
    dot_rows,
    gather,
    new_batch,
    place_of,
    scatter,
    times_base,
)

_LEVELS = 2.0 ** (52 // SPAN)  # a uniform has 52 random bits
Chosen = tuple[Rows, Bounds, Ints]


class Noise(NamedTuple):
    """The random numbers of a span's moves."""

    streams: AnyArray
    jitter: float
    depths: Floats  # by row
    blurs: Floats  # by (move, row): of each reflection, as a share of its slice


@compiled
def by_slices(
    rng: Rng,
    rows: Rows,
    bounds: Bounds,
    active: Mask,
    forms: Forms,
    directions: Floats,
    jitter: float,
) -> None:
    """Update the open cells of the active rows."""
    count, size, width = forms.base.shape
    batch, line = new_batch(size, width), lines.new_line(width)
    noise = Noise(streams(rng), jitter, aligned_zeros(BATCH), aligned_zeros(SPAN * BATCH))
    moving = [np.flatnonzero(direction) for direction in directions]
    batches = batched(rows.components, active & bounds.is_incomplete, count)
    for number, chosen in enumerate(batches):
        k = rows.components[chosen[0, 0]]
        base, residual = forms.base[k], forms.residual[k]
        gather(rows, bounds, chosen, batch)
        dot_rows(batch.values, residual, batch.columns, batch.residuals)
        following = rows, bounds, batches[min(number + 1, len(batches) - 1)].ravel()
        _move_columns(noise, batch, base, residual, forms.dropout, following)
        for d, columns in enumerate(moving):
            lines.aim(line, batch, directions[d], columns)
            lines.measure(line, batch, base, residual, columns)
            _move_along(noise, batch, line, columns)
        scatter(rows, chosen, batch)


@lean
def _move_columns(
    noise: Noise, batch: Batch, base: Floats, residual: Floats, rates: Floats, following: Chosen
) -> None:
    """Cell j has the variance 1 / M_jj, and lies (M z)_j / M_jj above its mean.

    The following batch is fetched from memory meanwhile, a few rows with each column.
    """
    start, width, (rows, bounds, wanted) = -SPAN, base.shape[1], following
    each = -(-BATCH // max(len(bounds.columns), 1))
    for number, j in enumerate(bounds.columns):
        for i in wanted[number * each : (number + 1) * each]:
            prefetch_row(rows, bounds, i)
        if j >= start + SPAN:
            start = j - j % SPAN
            _redraw(noise)
            times_base(batch.values, base, batch.columns, start, batch.products)
        loading, penalty = residual[j], -2.0 * math.log(rates[j]) if rates[j] else 0.0
        diagonal, is_dropping = base[j, j], rates[j] > 0.0
        for first in range(0, BATCH, WIDTH):
            at, own = place_of(batch, first, j), (j - start) * BATCH + first
            cell, pull = load(batch.values, at), load(batch.weights, first) * loading
            lower, upper = load(batch.lower, at), load(batch.upper, at)
            precision, depth = most(diagonal + pull * loading, 1e-300), load(noise.depths, first)
            variance = 1.0 / precision
            gap = (load(batch.products, own) + pull * load(batch.residuals, first)) * variance
            mean, reach = cell - gap, gap * gap + depth * variance
            blur = load(noise.blurs, own)
            if is_dropping:
                moved = _across_limit(cell, mean, reach, penalty * variance, lower, upper, blur)
                depth += where(upper < cell, penalty, 0.0) - where(upper < moved, penalty, 0.0)
            else:
                moved = least(most(_within(cell, mean, reach, lower, upper, blur), lower), upper)
            store(batch.values, at, moved)
            change = moved - cell
            store(noise.depths, first, most(depth - change * (change + 2.0 * gap) * precision, 0.0))
            store(batch.residuals, first, load(batch.residuals, first) + change * loading)
            for a in range(1, SPAN):
                later, entry = a * BATCH + first, simd.load_spread(base, j * width + start + a)
                store(batch.products, later, load(batch.products, later) + change * entry)


@lean
def _move_along(noise: Noise, batch: Batch, line: lines.Line, columns: Ints) -> None:
    """t starts at 0. It has the variance 1 / u' M u, and the mean -u' M z times that."""
    _redraw(noise)
    for first in range(0, BATCH, WIDTH):
        loading = load(line.loading, first)
        pull = load(batch.weights, first) * loading
        variance = 1.0 / most(load(line.curvature, first) + pull * loading, 1e-100)
        mean = 0.0 - (load(line.slope, first) + pull * load(batch.residuals, first)) * variance
        reach = mean * mean + load(noise.depths, first) * variance
        shortest, longest = load(line.shortest, first), load(line.longest, first)
        t = _within(0.0, mean, reach, shortest, longest, load(noise.blurs, first))
        lines.travel(line, batch, first, columns, t)


@inlined
def _redraw(noise: Noise) -> None:
    """The digits of one uniform, to the base _LEVELS, give all of a row's blurs."""
    simd.fill_uniform(noise.streams, noise.depths, TILES)
    simd.fill_uniform(noise.streams, noise.blurs, TILES)
    for first in range(0, BATCH, WIDTH):
        store(noise.depths, first, log(load(noise.depths, first)) * -2.0)
        rest = load(noise.blurs, first)
        for at in range(first, SPAN * BATCH, BATCH):
            digit = simd.rounded(rest * _LEVELS - 0.5)
            rest = rest * _LEVELS - digit
            store(noise.blurs, at, (digit - (_LEVELS - 1) / 2) * (2 / _LEVELS * noise.jitter))


@inlined
def _within(
    current: Lanes, mean: Lanes, reach: Lanes, lower: Lanes, upper: Lanes, blur: Lanes
) -> Lanes:
    """The point across the slice from the current one."""
    radius = simd.sqrt(reach)
    start, end = most(mean - radius, lower), least(mean + radius, upper)
    return start + _reflected(current - start, end - start, blur)


@inlined
def _across_limit(
    cell: Lanes, mean: Lanes, reach: Lanes, drop: Lanes, lower: Lanes, upper: Lanes, blur: Lanes
) -> Lanes:
    """As `_within`, under dropout.

    The density steps down at a non-detect's limit, which takes `drop` off the reach above it. The
    slice then has a piece on each side, and the two are laid end to end for the reflection.
    """
    reach = where(upper < cell, reach + drop, reach)
    radius, narrow = simd.sqrt(reach), simd.sqrt(most(reach - drop, 0.0))
    start, restart = most(mean - radius, lower), most(mean - narrow, upper)
    below = most(least(mean + radius, upper) - start, 0.0)
    above = where(-np.inf < lower, 0.0, most(mean + narrow - restart, 0.0))
    place = where(upper < cell, below + cell - restart, cell - start)
    place = _reflected(place, below + above, blur)
    within = least(most(start + place, lower), upper)
    return where(above > 0.0, where(below < place, restart + place - below, within), within)


@inlined
def _reflected(place: Lanes, length: Lanes, blur: Lanes) -> Lanes:
    """length - place, blurred and folded back into (0, length). A uniform place stays uniform."""
    moved = length - place + blur * length
    moved = most(moved, 0.0 - moved)
    return least(moved, 2.0 * length - moved)
