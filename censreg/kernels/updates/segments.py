"""Each row's density of y, with its place on one line through its open cells integrated out.

On the line, let s be standard normal under the covariates' model, and lie within (lower, upper).
The residual of y is miss - lever * s. Given sigma, s is then a truncated normal with

    mean = lever * miss / total,    variance = sigma^2 / total,    total = sigma^2 + lever^2,

and y's density is N(miss; 0, total) times that normal's probability of the segment.
"""

import math
from typing import NamedTuple

import numpy as np

from ...arrays import Floats
from .. import simd
from ..jit import compiled, inlined, lean
from ..normals.normal_lanes import FARTHEST, draw_within, log, masses
from ..products import eight_by_one
from ..rows import Bounds, Forms, Rows, aligned_zeros, prefetch_row
from ..simd import WIDTH, Lanes, least, load, most, store, where
from .lines import stepped

# In sds of s. A shorter segment's probability would lose its digits, so its row stays in place.
_SHORTEST = 1e-5
_FARTHEST = FARTHEST - 2  # with room for the draws beyond a segment's nearer end


class Lines(NamedTuple):
    """Row i moves along direction * freedom[i]. Both are padded as the rows are."""

    direction: Floats  # 0 in the response's column
    freedom: Floats  # 0 in closed cells


class Segments(NamedTuple):
    """By row, and padded with rows of no weight."""

    weights: Floats
    miss: Floats
    lever: Floats
    lower: Floats
    upper: Floats
    place: Floats  # the current s
    unit: Floats  # how far along its line one unit of s goes


@compiled
def through(rows: Rows, bounds: Bounds, forms: Forms, lines: Lines) -> Segments:
    """For one component."""
    (count, width), columns = rows.values.shape, np.flatnonzero(lines.direction)
    base, residual = forms.base[0], forms.residual[0] / forms.residual[0, forms.base.shape[1] - 1]
    each = aligned_zeros(7 * -(-count // WIDTH) * WIDTH).reshape(7, -1)
    found = Segments(each[0], each[1], each[2], each[3], each[4], each[5], each[6])
    room = aligned_zeros(2 * WIDTH * width).reshape(2, WIDTH, width)
    steps, pulls = room[0], room[1]
    for first in range(0, count, WIDTH):
        for at in range(min(WIDTH, count - first)):
            for j in range(0, width, WIDTH):
                store(steps, at * width + j, _step(lines, (first + at) * width, j))
                simd.prefetch(lines.freedom, (first + WIDTH + at) * width + j)
        for j in range(0, width, WIDTH):
            eight_by_one(columns, steps, (0, 1, width), base, (j, width, 0), pulls, (j, width, 0))
        for at in range(min(WIDTH, count - first)):
            prefetch_row(rows, bounds, first + WIDTH + at)
            _measure(rows, bounds, residual, first + at, room, found)
    return found


@inlined
def _step(lines: Lines, start: int, j: int) -> Lanes:
    return load(lines.direction, j) * load(lines.freedom, start + j)


@inlined
def _measure(
    rows: Rows, bounds: Bounds, residual: Floats, i: int, room: Floats, found: Segments
) -> None:
    """`room` holds u and base u for eight rows, where a row z moves to z + t u."""
    width = len(residual)
    slopes = curvatures = loadings = misses = simd.spread(0.0)
    ahead = behind = simd.spread(0.0)  # the reciprocals of how far t can go
    for j in range(0, width, WIDTH):
        at, own = i * width + j, i % WIDTH * width + j
        cell, step, pull = load(rows.values, at), load(room, own), load(room, own + WIDTH * width)
        slopes, curvatures = slopes + pull * cell, curvatures + pull * step
        loadings, misses = loadings + load(residual, j) * step, misses + load(residual, j) * cell
        # A closed cell gives NaN, which `most` passes over. A dropout stays above its limit.
        up, down = step / (load(bounds.upper, at) - cell), step / (cell - load(bounds.lower, at))
        ahead, behind = most(most(ahead, up), 0.0 - down), most(most(behind, down), 0.0 - up)
    root = math.sqrt(max(simd.total(curvatures), 0.0))
    forth, back = root / simd.greatest(ahead), root / simd.greatest(behind)
    moves = root > 1e-50 and forth + back > _SHORTEST
    unit = 1.0 / root if moves else 0.0
    place, lever = simd.total(slopes) * unit, -simd.total(loadings) * unit
    found.miss[i], found.lever[i], found.place[i] = simd.total(misses) + lever * place, lever, place
    found.lower[i], found.upper[i] = (place - back, place + forth) if moves else (-np.inf, np.inf)
    found.weights[i], found.unit[i] = rows.weights[i], unit * rows.weights[i]


@inlined
def _given(segments: Segments, at: int, sigma2: float) -> tuple[Lanes, Lanes, Lanes]:
    """1 / total, and the mean and the reciprocal sd of s before truncation."""
    lever = load(segments.lever, at)
    total = lever * lever + sigma2
    inverse = 1.0 / total
    return inverse, lever * load(segments.miss, at) * inverse, simd.sqrt(total * (1.0 / sigma2))


@compiled
def log_densities(segments: Segments, sigma2: float) -> Floats:
    """By row, but for a constant. It is -inf where a segment lies too far out to be weighed."""
    found = np.empty(len(segments.miss))
    for at in range(0, len(found), WIDTH):
        inverse, mean, sharpness = _given(segments, at, sigma2)
        lower, upper = load(segments.lower, at) - mean, load(segments.upper, at) - mean
        mass, miss = masses(lower * sharpness, upper * sharpness)[1], load(segments.miss, at)
        density = log(most(mass * simd.sqrt(inverse), 1e-300)) - 0.5 * miss * miss * inverse
        density = where(most(lower, 0.0 - upper) * sharpness > _FARTHEST, -np.inf, density)
        store(found, at, where(load(segments.weights, at) > 0.0, density, 0.0))
    return found


@compiled
def steps(segments: Segments, sigma2: float, new_sigma2: float) -> Floats:
    """How far each row goes along its line, if its s is to keep its quantile."""
    found = np.empty(len(segments.miss))
    for at in range(0, len(found), WIDTH):
        lower, upper = load(segments.lower, at), load(segments.upper, at)
        _, mean, sharpness = _given(segments, at, sigma2)
        start, place = (lower - mean) * sharpness, load(segments.place, at)
        level = masses(start, (place - mean) * sharpness)[1]
        level = least(level / masses(start, (upper - mean) * sharpness)[1], 1.0 - 1e-16)
        _, mean, sharpness = _given(segments, at, new_sigma2)
        moved = draw_within((lower - mean) * sharpness, (upper - mean) * sharpness, level)[0]
        store(found, at, (mean + moved / sharpness - place) * load(segments.unit, at))
    return found


@lean
def travel(values: Floats, bounds: Bounds, lines: Lines, distances: Floats) -> None:
    count, width = values.shape
    for i in range(count):
        for j in range(0, width, WIDTH):
            at, step = i * width + j, _step(lines, i * width, j) * simd.load_spread(distances, i)
            lower, upper = load(bounds.lower, at), load(bounds.upper, at)
            store(values, at, stepped(load(values, at), step, lower, upper))
