"""Over-relaxed slice updates (Neal, 2003): of each open cell, then along lines through several.

Along any line a row's density is a truncated normal. The points where it exceeds a random share of
its current height form an interval, the slice: those within sqrt(reach) of the mean, where

    reach = (current - mean)^2 + depth * variance,    depth = -2 log(share).

A move that keeps the uniform law on the slice keeps the posterior. The move here is a reflection,
blurred by `jitter`. At 1 it is a uniform draw.
"""

import math
from typing import NamedTuple

import numpy as np

from ...arrays import AnyArray, Floats, Ints, Mask, Rng
from .. import simd
from ..jit import compiled, inlined, lean
from ..normals.normal_lanes import log, streams
from ..rows import Bounds, Forms, Rows, aligned_zeros
from ..simd import WIDTH, Lanes, least, load, most, store, where
from . import lines
from .batches import BATCH, TILES, Batch, dot_rows, gather, new_batch, place_of, scatter


class Noise(NamedTuple):
    """The random numbers of one move."""

    streams: AnyArray
    jitter: float
    depths: Floats  # by row
    blurs: Floats  # of each row's reflection, as a share of its slice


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
    noise = Noise(streams(rng), jitter, aligned_zeros(BATCH), aligned_zeros(BATCH))
    moving = [np.flatnonzero(direction) for direction in directions]
    waiting, filled = np.empty((count, TILES, WIDTH), np.int64), np.zeros(count, np.int64)
    for i in range(len(active) + count):
        # After the last row, each component's unfilled batch goes, with its last row repeated.
        k = rows.components[i] if i < len(active) else i - len(active)
        if i < len(active) and active[i] and bounds.is_incomplete[i]:
            waiting[k].flat[filled[k]] = i
            filled[k] += 1
        if filled[k] == BATCH or (filled[k] and i >= len(active)):
            base, residual, chosen = forms.base[k], forms.residual[k], waiting[k]
            for place in range(filled[k], BATCH):
                chosen.flat[place] = chosen.flat[place - 1]
            gather(rows, bounds, chosen, batch)
            dot_rows(batch.values, residual, batch.columns, batch.residuals)
            for j in bounds.columns:
                _move_column(noise, batch, base, residual, j, forms.dropout[j])
            for d, columns in enumerate(moving):
                lines.aim(line, batch, directions[d], columns)
                lines.measure(line, batch, base, residual, columns)
                _move_along(noise, batch, line, columns)
            scatter(rows, chosen, batch)
            filled[k] = 0


@lean
def _move_column(
    noise: Noise, batch: Batch, base: Floats, residual: Floats, j: int, dropout: float
) -> None:
    """Cell j has the variance 1 / M_jj, and lies (M z)_j / M_jj above its mean."""
    _redraw(noise)
    dot_rows(batch.values, base[j], batch.columns, batch.products)
    loading, penalty = residual[j], -2.0 * math.log(dropout) if dropout else 0.0
    for first in range(0, BATCH, WIDTH):
        at, pull = place_of(batch, first, j), load(batch.weights, first) * loading
        cell, lower, upper = load(batch.values, at), load(batch.lower, at), load(batch.upper, at)
        variance = 1.0 / most(base[j, j] + pull * loading, 1e-300)
        gap = (load(batch.products, first) + pull * load(batch.residuals, first)) * variance
        mean, reach = cell - gap, gap * gap + load(noise.depths, first) * variance
        blur = load(noise.blurs, first)
        if dropout:
            moved = _across_limit(cell, mean, reach, penalty * variance, lower, upper, blur)
        else:
            moved = least(most(_within(cell, mean, reach, lower, upper, blur), lower), upper)
        store(batch.values, at, moved)
        store(batch.residuals, first, load(batch.residuals, first) + (moved - cell) * loading)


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


@lean
def _redraw(noise: Noise) -> None:
    for first in range(0, BATCH, WIDTH):
        store(noise.depths, first, simd.uniform(noise.streams))
        store(noise.blurs, first, (simd.uniform(noise.streams) * 2.0 - 1.0) * noise.jitter)
    for first in range(0, BATCH, WIDTH):
        store(noise.depths, first, log(load(noise.depths, first)) * -2.0)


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
