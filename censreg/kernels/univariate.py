"""Each open cell given all the others, then exact draws along lines through several cells.

Rows are independent given the parameters, so they are updated eight at a time: a tile holds eight
rows of one component, with the axes (column, lane). Several tiles go together, since the draws of
one tile must wait for one another.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import AnyArray, Floats, Ints, Mask
from . import normal, simd
from .jit import compiled, inlined, lean
from .normal_lanes import FARTHEST, draw_within, point_at, radius, sides, split, streams
from .rows import Bounds, Forms, OpenCells, Rows, aligned_zeros
from .simd import WIDTH, Lanes, least, load, most, store, where

_TILES = 8
_BATCH = _TILES * WIDTH


class Batch(NamedTuple):
    values: Floats  # (tile, column, lane)
    lower: Floats
    upper: Floats
    weights: Floats  # one per row
    misses: Floats  # residual' z
    means: Floats  # of the draw in hand
    units: Floats  # 1 / sd
    lefts: Floats  # scratch
    rights: Floats


@compiled
def one_by_one(
    rng: np.random.Generator,
    rows: Rows,
    bounds: Bounds,
    active: Mask,
    forms: Forms,
    directions: Floats,
    jitter: float,
) -> None:
    """Update the open cells of the active rows.

    With `jitter` below 1, a cell is over-relaxed: it goes to the opposite quantile of its
    conditional, give or take `jitter`. With 1 it is a plain Gibbs draw.
    """
    count, _, width = forms.base.shape
    tiles, each = (
        aligned_zeros(3 * _BATCH * width).reshape(3, _TILES, width, WIDTH),
        aligned_zeros(6 * _BATCH).reshape(6, _BATCH),
    )
    batch = Batch(
        tiles[0], tiles[1], tiles[2], each[0], each[1], each[2], each[3], each[4], each[5]
    )
    state, labels = streams(rng), rows.labels
    waiting, filled = np.empty((count, _BATCH), np.int64), np.zeros(count, np.int64)
    for i in range(len(labels) + count):
        # After the last row, each component's unfilled batch goes as it is.
        k = labels[i] if i < len(labels) else i - len(labels)
        if i < len(labels) and active[i] and bounds.is_incomplete[i]:
            waiting[k, filled[k]] = i
            filled[k] += 1
        if filled[k] == _BATCH or (filled[k] and i >= len(labels)):
            chosen, base, residual = waiting[k, : filled[k]], forms.base[k], forms.residual[k]
            used = _gather(rows, bounds, chosen, residual, batch)
            for j in bounds.columns:
                leak = forms.leak[j]
                _draw_column(
                    rng, state, batch, used, base, residual, j, bounds.has_lower[j], leak, jitter
                )
            for direction in directions:
                _draw_along(state, batch, used, base, residual, direction)
            _scatter(rows.values, chosen, batch.values)
            filled[k] = 0


@compiled
def _gather(rows: Rows, bounds: Bounds, chosen: Ints, residual: Floats, batch: Batch) -> int:
    """Returns the number of tiles. The last row stands in for those that the last tile lacks."""
    width, used = rows.values.shape[1], -(-len(chosen) // WIDTH)
    offsets = np.empty(WIDTH, np.int64)
    for tile in range(used):
        for lane in range(WIDTH):
            i = chosen[min(tile * WIDTH + lane, len(chosen) - 1)]
            offsets[lane], batch.weights[tile * WIDTH + lane] = i * width, rows.weights[i]
        for j in range(0, width, WIDTH):
            at = (tile * width + j) * WIDTH
            simd.to_tile(rows.values, offsets, j, batch.values, at)
            simd.to_tile(bounds.lower, offsets, j, batch.lower, at)
            simd.to_tile(bounds.upper, offsets, j, batch.upper, at)
        store(
            batch.misses,
            tile * WIDTH,
            _combination(batch.values, tile * width * WIDTH, residual, 0, width),
        )
    return used


@compiled
def _scatter(values: Floats, chosen: Ints, tiles: Floats) -> None:
    width, offsets = values.shape[1], np.empty(WIDTH, np.int64)
    for tile in range(-(-len(chosen) // WIDTH)):
        for lane in range(WIDTH):
            offsets[lane] = chosen[min(tile * WIDTH + lane, len(chosen) - 1)] * width
        for j in range(0, width, WIDTH):
            simd.from_tile(values, offsets, j, tiles, (tile * width + j) * WIDTH)


@inlined
def _combination(tiles: Floats, start: int, factors: Floats, first: int, width: int) -> Lanes:
    """The sum over a tile's columns of factors[first + j] times column j."""
    a = b = c = d = simd.spread(0.0)
    for j in range(0, width, 4):
        at = start + j * WIDTH
        a += load(tiles, at) * simd.load_spread(factors, first + j)
        b += load(tiles, at + WIDTH) * simd.load_spread(factors, first + j + 1)
        c += load(tiles, at + 2 * WIDTH) * simd.load_spread(factors, first + j + 2)
        d += load(tiles, at + 3 * WIDTH) * simd.load_spread(factors, first + j + 3)
    return a + b + (c + d)


@lean
def _draw_column(
    rng: np.random.Generator,
    state: AnyArray,
    batch: Batch,
    used: int,
    base: Floats,
    residual: Floats,
    j: int,
    has_lower: bool,
    leak: float,
    jitter: float,
) -> None:
    """It goes in short stages, each over all tiles, so that the processor overlaps the tiles."""
    values, lowers, uppers, weights, misses, means, units, lefts, rights = batch
    width, tilt = values.shape[1], residual[j]
    stride, first, rows = width * WIDTH, j * WIDTH, used * WIDTH
    for own in range(0, rows, WIDTH):
        pull, start = load(weights, own) * tilt, own * width
        slope = _combination(values, start, base, j * width, width) + pull * load(misses, own)
        precision = most(base[j, j] + pull * tilt, 1e-300)
        store(means, own, load(values, start + first) - slope / precision)
        store(units, own, simd.sqrt(precision))
    for own in range(0, rows, WIDTH):
        below, above = sides(
            (load(uppers, own * width + first) - load(means, own)) * load(units, own)
        )
        store(lefts, own, below)
        store(rights, own, above)
    for own in range(0, rows, WIDTH):
        below, above, level = load(lefts, own), load(rights, own), simd.uniform(state)
        if leak:
            left, right = split(below, above, simd.spread(leak), level)
        else:
            if jitter < 1.0:
                standard = (load(values, own * width + first) - load(means, own)) * load(units, own)
                level = _opposite(sides(standard)[0] / below, level, jitter)
            left, right = level * below, above + (1.0 - level) * below
        store(lefts, own, left)
        store(rights, own, right)
    for own in range(0, rows, WIDTH):
        store(lefts, own, radius(load(lefts, own), load(rights, own)))
    for own in range(0, rows, WIDTH):
        store(lefts, own, load(means, own) + point_at(load(lefts, own)) / load(units, own))

    too_far = simd.spread(0.0)
    for tile in range(used):
        at, own = tile * stride + first, tile * WIDTH
        cell, upper, mean, unit = (
            load(values, at),
            load(uppers, at),
            load(means, own),
            load(units, own),
        )
        lower, high = load(lowers, at), (upper - mean) * unit
        drawn = load(lefts, own) if leak else least(load(lefts, own), upper)
        distance = simd.spread(0.0) if leak else 0.0 - high
        if has_lower:
            low = (lower - mean) * unit
            within = mean + draw_within(low, high, simd.uniform(state))[0] / unit
            drawn = where(-np.inf < lower, least(most(within, lower), upper), drawn)
            distance = where(-np.inf < lower, most(low, 0.0 - high), distance)
        drawn = where(lower < upper, drawn, cell)
        too_far += where(lower < upper, where(distance > FARTHEST, 1.0, 0.0), 0.0)
        store(values, at, drawn)
        store(misses, own, load(misses, own) + (drawn - cell) * tilt)

    for row in range(used * WIDTH if simd.total(too_far) else 0):
        place = (row // WIDTH, j, row % WIDTH)
        if lowers[place] < uppers[place] and not (leak and lowers[place] == -np.inf):
            exact = normal.draw_between(
                rng, means[row], 1.0 / units[row], lowers[place], uppers[place]
            )
            misses[row] += (exact - values[place]) * tilt
            values[place] = exact


@inlined
def _opposite(level: Lanes, uniform: Lanes, jitter: float) -> Lanes:
    """1 - level, shifted at random and folded back into (0, 1). A uniform level stays uniform."""
    moved = 1.0 - level + (uniform * 2.0 - 1.0) * jitter
    moved = most(moved, 0.0 - moved)
    return least(most(least(moved, 2.0 - moved), 2.0**-53), 1.0 - 2.0**-53)


@compiled
def _draw_along(
    state: AnyArray, batch: Batch, used: int, base: Floats, residual: Floats, direction: Floats
) -> None:
    """Along z + t u the density is normal in t, with precision u' M u and slope u' M z.

    Each row's u is the direction with its closed cells set to 0.
    """
    values, lowers, uppers, weights, misses = batch[:5]
    width, columns = values.shape[1], np.flatnonzero(direction)
    steps = np.empty((used, len(columns), WIDTH))
    lines = np.empty((5, used, WIDTH))
    for tile in range(used):
        start, own, mine = tile * width * WIDTH, tile * WIDTH, tile * len(columns) * WIDTH
        slope = curvature = tilt = simd.spread(0.0)
        shortest, longest = simd.spread(-np.inf), simd.spread(np.inf)
        for a, j in enumerate(columns):
            cell, lower, upper = (
                load(values, start + j * WIDTH),
                load(lowers, start + j * WIDTH),
                load(uppers, start + j * WIDTH),
            )
            step = where(lower < upper, direction[j], 0.0)
            store(steps, mine + a * WIDTH, step)
            slope += step * _combination(values, start, base, j * width, width)
            tilt += step * residual[j]
            cross = step * (0.5 * base[j, j])
            for b in range(a):
                cross += load(steps, mine + b * WIDTH) * simd.load_spread(
                    base, j * width + columns[b]
                )
            curvature += 2.0 * step * cross
            # A dropout, above its limit, stays above it.
            one_end = (where(upper < cell, np.inf, lower) - cell) * (1.0 / direction[j])
            other_end = (upper - cell) * (1.0 / direction[j])
            shortest = where(lower < upper, most(shortest, least(one_end, other_end)), shortest)
            longest = where(lower < upper, least(longest, most(one_end, other_end)), longest)
        pull = load(weights, own) * tilt
        for part, lanes in enumerate(
            (slope + pull * load(misses, own), curvature + pull * tilt, shortest, longest, tilt)
        ):
            store(lines, (part * used + tile) * WIDTH, lanes)

    for tile in range(used):
        own, part = tile * WIDTH, used * WIDTH
        unit = simd.sqrt(most(load(lines, part + own), 1e-300))
        shift = load(lines, own) / unit
        low, high = (
            load(lines, 2 * part + own) * unit + shift,
            load(lines, 3 * part + own) * unit + shift,
        )
        length = (draw_within(low, high, simd.uniform(state))[0] - shift) / unit
        # The distance is the same all along the line, so a row may stay put when it is too great.
        store(lines, own, where(most(low, 0.0 - high) < FARTHEST, length, 0.0))
    for tile in range(used):
        own, length = tile * WIDTH, load(lines, tile * WIDTH)
        store(misses, own, load(misses, own) + length * load(lines, (4 * used + tile) * WIDTH))
        for a, j in enumerate(columns):
            at = (tile * width + j) * WIDTH
            cell, lower, upper = load(values, at), load(lowers, at), load(uppers, at)
            moved = cell + length * load(steps, (tile * len(columns) + a) * WIDTH)
            moved = where(upper < cell, moved, least(most(moved, lower), upper))
            store(values, at, where(lower < upper, moved, cell))


@compiled
def independently(rng: np.random.Generator, values: Floats, cells: OpenCells, sd: float) -> None:
    """Fill the open cells from N(0, sd^2) within their bounds: a place for a chain to start."""
    for i in range(len(values)):
        for cell in range(cells.starts[i], cells.starts[i + 1]):
            values[i, cells.columns[cell]] = normal.draw_between(
                rng, 0.0, sd, cells.lower[cell], cells.upper[cell]
            )
