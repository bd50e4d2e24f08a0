"""Each row's density of y, with its place on one line through its open cells integrated out.

On the line, let s be standard normal under the covariates' model, and lie within (lower, upper).
The residual of y is miss - lever * s. Given sigma, s is then a truncated normal with

    mean = lever * miss / total,    variance = sigma^2 / total,    total = sigma^2 + lever^2,

and y's density is N(miss; 0, total) times that normal's probability of the segment.
"""

from typing import NamedTuple

import numpy as np

from ...arrays import Floats
from .. import simd
from ..jit import compiled, inlined, lean
from ..normals.normal_lanes import FARTHEST, draw_within, log, mass_within
from ..rows import Bounds, Forms, Rows, aligned_zeros
from ..simd import WIDTH, Lanes, least, load, most, store, where
from . import lines
from .batches import BATCH, Batch, batched, dot_rows, gather, new_batch

# In sds of s. A shorter segment's probability would lose its digits, so its row stays in place.
_SHORTEST = 1e-5
_FARTHEST = FARTHEST - 2  # with room for the draws beyond a segment's nearer end


class Segments(NamedTuple):
    """By row, and padded with rows of no weight."""

    weights: Floats
    miss: Floats
    lever: Floats
    lower: Floats
    upper: Floats
    place: Floats  # the current s
    unit: Floats  # how far along the direction one unit of s goes


@compiled
def through(rows: Rows, bounds: Bounds, forms: Forms, direction: Floats) -> Segments:
    """For one component. `direction` is 0 in the response's column."""
    (_, size, width), count = forms.base.shape, len(rows.values)
    base, residual = forms.base[0], forms.residual[0] / forms.residual[0, size - 1]
    batch, line, columns = new_batch(size, width), lines.new_line(width), np.flatnonzero(direction)
    batches = batched(rows.components, np.ones(count, np.bool_), 1)
    each = aligned_zeros(7 * batches.size).reshape(7, batches.size)
    found = Segments(each[0], each[1], each[2], each[3], each[4], each[5], each[6])
    for number, chosen in enumerate(batches):
        gather(rows, bounds, chosen, batch)
        dot_rows(batch.values, residual, batch.columns, batch.residuals)
        lines.aim(line, batch, direction, columns)
        lines.measure(line, batch, base, residual, columns)
        _note(batch, line, found, number * BATCH)
    found.weights[:count] = rows.weights
    return found


@lean
def _note(batch: Batch, line: lines.Line, found: Segments, start: int) -> None:
    for first in range(0, BATCH, WIDTH):
        at, root = start + first, simd.sqrt(most(load(line.curvature, first), 1e-200))
        behind, ahead = load(line.shortest, first) * root, load(line.longest, first) * root
        moves = where(root > 1e-50, ahead - behind, 0.0) > _SHORTEST
        unit = where(moves, 1.0 / root, 0.0)
        place, lever = load(line.slope, first) * unit, 0.0 - load(line.loading, first) * unit
        store(found.miss, at, load(batch.residuals, first) + lever * place)
        store(found.lever, at, lever)
        store(found.lower, at, where(moves, place + behind, -np.inf))
        store(found.upper, at, where(moves, place + ahead, np.inf))
        store(found.place, at, place)
        store(found.unit, at, unit * load(batch.weights, first))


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
        mass, miss = mass_within(lower * sharpness, upper * sharpness), load(segments.miss, at)
        density = log(most(mass * simd.sqrt(inverse), 1e-300)) - 0.5 * miss * miss * inverse
        density = where(most(lower, 0.0 - upper) * sharpness > _FARTHEST, -np.inf, density)
        store(found, at, where(load(segments.weights, at) > 0.0, density, 0.0))
    return found


@compiled
def steps(segments: Segments, sigma2: float, new_sigma2: float) -> Floats:
    """How far each row goes along the direction, if its s is to keep its quantile."""
    found = np.empty(len(segments.miss))
    for at in range(0, len(found), WIDTH):
        lower, upper = load(segments.lower, at), load(segments.upper, at)
        _, mean, sharpness = _given(segments, at, sigma2)
        start, place = (lower - mean) * sharpness, load(segments.place, at)
        level = mass_within(start, (place - mean) * sharpness)
        level = least(level / mass_within(start, (upper - mean) * sharpness), 1.0 - 1e-16)
        _, mean, sharpness = _given(segments, at, new_sigma2)
        moved = draw_within((lower - mean) * sharpness, (upper - mean) * sharpness, level)[0]
        store(found, at, (mean + moved / sharpness - place) * load(segments.unit, at))
    return found


@lean
def travel(values: Floats, bounds: Bounds, direction: Floats, distances: Floats) -> None:
    """Move each row's open cells. `direction` is padded as the rows are."""
    count, width = values.shape
    for i in range(count):
        for j in range(0, width, WIDTH):
            at = i * width + j
            step = load(direction, j) * simd.load_spread(distances, i)
            lower, upper = load(bounds.lower, at), load(bounds.upper, at)
            moved = lines.stepped(load(values, at), where(lower < upper, step, 0.0), lower, upper)
            store(values, at, moved)
