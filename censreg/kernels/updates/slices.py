"""Over-relaxed slice updates (Neal, 2003): of each open cell, then along lines through several.

Along any line a row's density is a truncated normal. The points where it exceeds a random share of
its current height form an interval, and a move that keeps the uniform law on that interval keeps
the posterior. The move here is a reflection, blurred by `jitter`. At 1 it is a uniform draw.

Rows are independent given the parameters, so a batch of rows of one component moves together, in
tiles with the axes (column, lane).
"""

import math
from typing import NamedTuple

import numpy as np

from ...arrays import AnyArray, Floats, Ints, Mask
from .. import simd
from ..jit import compiled, inlined, lean
from ..normals.normal_lanes import log, streams
from ..rows import Bounds, Forms, Rows, aligned_zeros
from ..simd import WIDTH, Lanes, least, load, most, store, where

_TILES = 4  # their sums fill the vector registers of an ordinary processor
_BATCH = _TILES * WIDTH


class Batch(NamedTuple):
    values: Floats  # (tile, column, lane)
    lower: Floats
    upper: Floats
    steps: Floats  # each row's direction
    weights: Floats  # one per row
    misses: Floats  # residual' z
    sums: Floats  # scratch, as are the next two
    heights: Floats
    shifts: Floats
    line: Floats  # (slope, curvature, tilt, shortest, longest), by row


@compiled
def by_slices(
    rng: np.random.Generator,
    rows: Rows,
    bounds: Bounds,
    active: Mask,
    forms: Forms,
    directions: Floats,
    jitter: float,
) -> None:
    """Update the open cells of the active rows."""
    count, size, width = forms.base.shape
    tiles = aligned_zeros(4 * _BATCH * width).reshape(4, _TILES, width, WIDTH)
    each = aligned_zeros(10 * _BATCH).reshape(10, _BATCH)
    batch = Batch(
        tiles[0], tiles[1], tiles[2], tiles[3],
        each[0], each[1], each[2], each[3], each[4], each[5:],
    )  # fmt: skip
    lines = [np.flatnonzero(direction) for direction in directions]
    state, labels, everything = streams(rng), rows.labels, np.arange(size)
    waiting, filled = np.empty((count, _TILES, WIDTH), np.int64), np.zeros(count, np.int64)
    for i in range(len(labels) + count):
        # After the last row, each component's unfilled batch goes, with its last row repeated.
        k = labels[i] if i < len(labels) else i - len(labels)
        if i < len(labels) and active[i] and bounds.is_incomplete[i]:
            waiting[k].flat[filled[k]] = i
            filled[k] += 1
        if filled[k] == _BATCH or (filled[k] and i >= len(labels)):
            base, residual, chosen = forms.base[k], forms.residual[k], waiting[k]
            for place in range(filled[k], _BATCH):
                chosen.flat[place] = chosen.flat[place - 1]
            _gather(rows, bounds, chosen, batch)
            _combine(batch.values, residual, 0, everything, size, batch.misses)
            for j in bounds.columns:
                _move_column(state, batch, base, residual, everything, j, forms.leak[j], jitter)
            for d in range(len(lines)):
                _survey_line(batch, base, residual, everything, directions[d], lines[d])
                _move_along(state, batch, lines[d], jitter)
            _scatter(rows.values, chosen, batch.values)
            filled[k] = 0


@lean
def _gather(rows: Rows, bounds: Bounds, chosen: Ints, batch: Batch) -> None:
    width = rows.values.shape[1]
    for tile in range(_TILES):
        for lane in range(WIDTH):
            batch.weights[tile * WIDTH + lane] = rows.weights[chosen[tile, lane]]
        for j in range(0, width, WIDTH):
            at = (tile * width + j) * WIDTH
            simd.to_tile(rows.values, chosen[tile], j, batch.values, at)
            simd.to_tile(bounds.lower, chosen[tile], j, batch.lower, at)
            simd.to_tile(bounds.upper, chosen[tile], j, batch.upper, at)


@lean
def _scatter(values: Floats, chosen: Ints, tiles: Floats) -> None:
    width = values.shape[1]
    for tile in range(_TILES):
        for j in range(0, width, WIDTH):
            simd.from_tile(values, chosen[tile], j, tiles, (tile * width + j) * WIDTH)


@inlined
def _combine(
    tiles: Floats, factors: Floats, first: int, columns: Ints, count: int, out: Floats
) -> None:
    """For each row, the sum over j in columns[:count] of factors.flat[first + j] times cell j."""
    stride = tiles.shape[1] * WIDTH
    a = b = c = d = simd.spread(0.0)
    for place in range(count):
        j = columns[np.uintp(place)]
        factor = simd.load_spread(factors, first + j)
        a += load(tiles, j * WIDTH) * factor
        b += load(tiles, j * WIDTH + stride) * factor
        c += load(tiles, j * WIDTH + 2 * stride) * factor
        d += load(tiles, j * WIDTH + 3 * stride) * factor
    store(out, 0, a)
    store(out, WIDTH, b)
    store(out, 2 * WIDTH, c)
    store(out, 3 * WIDTH, d)


@lean
def _randomise(state: AnyArray, batch: Batch, jitter: float) -> None:
    """Twice the fall in log density to each row's slice, and the blur of its reflection."""
    for own in range(0, _BATCH, WIDTH):
        store(batch.heights, own, simd.uniform(state))
        store(batch.shifts, own, (simd.uniform(state) * 2.0 - 1.0) * jitter)
    for own in range(0, _BATCH, WIDTH):
        store(batch.heights, own, log(load(batch.heights, own)) * -2.0)


@inlined
def _reflected(place: Lanes, length: Lanes, shift: Lanes) -> Lanes:
    """length - place, shifted and folded back into (0, length). A uniform place stays uniform."""
    moved = length - place + shift * length
    moved = most(moved, 0.0 - moved)
    return least(moved, 2.0 * length - moved)


@lean
def _move_column(
    state: AnyArray,
    batch: Batch,
    base: Floats,
    residual: Floats,
    everything: Ints,
    j: int,
    leak: float,
    jitter: float,
) -> None:
    values, misses, width, tilt = batch.values, batch.misses, batch.values.shape[1], residual[j]
    _randomise(state, batch, jitter)
    _combine(values, base, j * width, everything, len(everything), batch.sums)
    penalty = -2.0 * math.log(leak) if leak else 0.0
    for own in range(0, _BATCH, WIDTH):
        at, pull = own * width + j * WIDTH, load(batch.weights, own) * tilt
        cell, lower, upper = load(values, at), load(batch.lower, at), load(batch.upper, at)
        variance = 1.0 / most(base[j, j] + pull * tilt, 1e-300)
        gap = (load(batch.sums, own) + pull * load(misses, own)) * variance
        mean, reach = cell - gap, gap * gap + load(batch.heights, own) * variance
        if leak:
            moved = _across_limit(
                cell, mean, reach, penalty * variance, lower, upper, load(batch.shifts, own)
            )
        else:
            radius = simd.sqrt(reach)
            start, end = most(mean - radius, lower), least(mean + radius, upper)
            moved = start + _reflected(cell - start, end - start, load(batch.shifts, own))
            moved = least(most(moved, lower), upper)
        store(values, at, moved)
        store(misses, own, load(misses, own) + (moved - cell) * tilt)


@inlined
def _across_limit(
    cell: Lanes, mean: Lanes, reach: Lanes, drop: Lanes, lower: Lanes, upper: Lanes, shift: Lanes
) -> Lanes:
    """Under dropout the density steps down at a non-detect's limit, so a slice has two pieces."""
    reach = where(upper < cell, reach + drop, reach)
    radius, narrow = simd.sqrt(reach), simd.sqrt(most(reach - drop, 0.0))
    start, restart = most(mean - radius, lower), most(mean - narrow, upper)
    below = most(least(mean + radius, upper) - start, 0.0)
    above = where(-np.inf < lower, 0.0, most(mean + narrow - restart, 0.0))
    place = _reflected(
        where(upper < cell, below + cell - restart, cell - start), below + above, shift
    )
    within = least(most(start + place, lower), upper)
    return where(above > 0.0, where(below < place, restart + place - below, within), within)


@lean
def _survey_line(
    batch: Batch, base: Floats, residual: Floats, everything: Ints, direction: Floats, columns: Ints
) -> None:
    """Along z + t u the density is normal in t, with precision u' M u and slope u' M z.

    Each row's u is the direction with its closed cells set to 0. This finds the parts that come
    from `base`, residual' u, and the range of t.
    """
    values, steps, line, width = batch.values, batch.steps, batch.line, batch.values.shape[1]
    line[:3], line[3], line[4] = 0.0, -np.inf, np.inf
    slopes, curvatures, shortest, longest = line[0], line[1], line[3], line[4]
    for a in range(len(columns)):
        j = columns[a]
        _combine(values, base, j * width, everything, len(everything), batch.sums)
        _combine(steps, base, j * width, columns, a, batch.heights)
        for own in range(0, _BATCH, WIDTH):
            at = own * width + j * WIDTH
            cell, lower, upper = load(values, at), load(batch.lower, at), load(batch.upper, at)
            step = where(lower < upper, direction[j], 0.0)
            store(steps, at, step)
            store(slopes, own, load(slopes, own) + step * load(batch.sums, own))
            cross = 2.0 * load(batch.heights, own) + step * base[j, j]
            store(curvatures, own, load(curvatures, own) + step * cross)
            # A dropout, above its limit, stays above it.
            one_end = (where(upper < cell, np.inf, lower) - cell) * (1.0 / direction[j])
            other_end = (upper - cell) * (1.0 / direction[j])
            near = where(lower < upper, least(one_end, other_end), -np.inf)
            far = where(lower < upper, most(one_end, other_end), np.inf)
            store(shortest, own, most(load(shortest, own), near))
            store(longest, own, least(load(longest, own), far))
    _combine(steps, residual, 0, columns, len(columns), line[2])


@lean
def _move_along(state: AnyArray, batch: Batch, columns: Ints, jitter: float) -> None:
    values, misses, line, width = batch.values, batch.misses, batch.line, batch.values.shape[1]
    _randomise(state, batch, jitter)
    for own in range(0, _BATCH, WIDTH):
        tilt = load(line[2], own)
        pull = load(batch.weights, own) * tilt
        variance = 1.0 / most(load(line[1], own) + pull * tilt, 1e-100)
        mean = 0.0 - (load(line[0], own) + pull * load(misses, own)) * variance
        radius = simd.sqrt(mean * mean + load(batch.heights, own) * variance)
        start, end = (
            most(mean - radius, load(line[3], own)),
            least(mean + radius, load(line[4], own)),
        )
        length = start + _reflected(0.0 - start, end - start, load(batch.shifts, own))
        store(misses, own, load(misses, own) + length * tilt)
        for j in columns:
            at = own * width + j * WIDTH
            cell, lower, upper = load(values, at), load(batch.lower, at), load(batch.upper, at)
            moved = cell + length * load(batch.steps, at)
            store(values, at, where(upper < cell, moved, least(most(moved, lower), upper)))
