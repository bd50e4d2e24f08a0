"""Sequential (GHK) draws of a row's open cells, under eight components at once.

With L L' the cells' precision, the cells solve L' x = w + e for standard normal e. Taken from the
last to the first, each cell's bounds are bounds on its own e. Drawing e within them gives a
proposal whose importance weight is the product of their probabilities.
"""

from typing import NamedTuple

import numpy as np

from ...arrays import AnyArray, Floats, Ints
from .. import simd
from ..jit import compiled, inlined, lean
from ..simd import WIDTH, Lanes, load, store
from .normal_lanes import FARTHEST, draw_below, draw_within, log

_NEVER = -1e300


class Stack(NamedTuple):
    """`rows.Forms` with the components in groups of eight, along the last axis."""

    base: Floats  # (group, row, column, lane), of which only the lower triangle is read
    residual: Floats
    log_scale: Floats


class Work(NamedTuple):
    """One row's cells, and its factorisation under one group."""

    columns: Ints  # the open ones, then the others
    lower: Floats
    upper: Floats
    dropout: Floats
    factor: Floats  # packed by rows, with the reciprocal on the diagonal
    whitened: Floats  # w
    noise: Floats  # e
    sums: Floats


@compiled
def stacked(base: Floats, residual: Floats, log_scale: Floats) -> Stack:
    count, size, _ = base.shape
    groups = -(-count // WIDTH)
    base_by_lane = np.empty((groups, size, size, WIDTH))
    stack = Stack(base_by_lane, np.empty((groups, size, WIDTH)), np.empty((groups, WIDTH)))
    for place in range(groups * WIDTH):
        group, lane, k = place // WIDTH, place % WIDTH, min(place, count - 1)
        stack.log_scale[group, lane] = max(log_scale[k], _NEVER) if place < count else _NEVER
        for a in range(size):
            stack.residual[group, a, lane] = residual[k, a]
            for b in range(a + 1):
                stack.base[group, a, b, lane] = base[k, a, b]
    return stack


@compiled
def new_work(size: int) -> Work:
    return Work(
        np.empty(size, np.int64), np.empty(size), np.empty(size), np.empty(size),
        np.empty((size * (size + 1) // 2, WIDTH)), np.empty((size, WIDTH)), np.empty((size, WIDTH)),
        np.empty((size, WIDTH)),
    )  # fmt: skip


@inlined
def packed(row: int) -> int:
    return row * (row + 1) // 2 * WIDTH


@inlined
def _entry(base: Floats, start: int, size: int, a: int, b: int) -> Lanes:
    return load(base, start + (max(a, b) * size + min(a, b)) * WIDTH)


@inlined
def less_products(value: Lanes, left: Floats, at: int, right: Floats, to: int, count: int) -> Lanes:
    """value - sum of left[at + k] * right[to + k], in four sums that can overlap."""
    second = third = fourth = simd.spread(0.0)
    whole = count // 4 * 4 * WIDTH
    for k in range(0, whole, 4 * WIDTH):
        value -= load(left, at + k) * load(right, to + k)
        second += load(left, at + k + WIDTH) * load(right, to + k + WIDTH)
        third += load(left, at + k + 2 * WIDTH) * load(right, to + k + 2 * WIDTH)
        fourth += load(left, at + k + 3 * WIDTH) * load(right, to + k + 3 * WIDTH)
    for k in range(whole, count * WIDTH, WIDTH):
        value -= load(left, at + k) * load(right, to + k)
    return value - second - (third + fourth)


@lean
def factorise(
    stack: Stack, group: int, row: Floats, weight: float, count: int, work: Work
) -> Lanes:
    """Factor the first `count` columns given the others, whose values are in `row`.

    Returns the log of each component's share times its density of those others, but for a
    constant and for the factor's determinant, which `propose` brings in.
    """
    base, residual, columns, factor = stack.base, stack.residual, work.columns, work.factor
    size = base.shape[1]
    start, own = group * size * size * WIDTH, group * size * WIDTH
    squares = miss = simd.spread(0.0)
    for a in range(count, size):
        j, pull = columns[a], simd.spread(0.0)
        for b in range(count, a):
            pull += _entry(base, start, size, j, columns[b]) * row[np.uintp(columns[b])]
        squares += (2.0 * pull + _entry(base, start, size, j, j) * row[j]) * row[j]
        miss += load(residual, own + j * WIDTH) * row[j]
    squares += weight * miss * miss

    # By columns, since the entries of one column do not wait for one another.
    for b in range(count):
        j, line = columns[b], packed(b)
        share = weight * load(residual, own + j * WIDTH)
        pivot = _entry(base, start, size, j, j) + share * load(residual, own + j * WIDTH)
        reciprocal = 1.0 / simd.sqrt(less_products(pivot, factor, line, factor, line, b))
        store(factor, line + b * WIDTH, reciprocal)
        for a in range(b + 1, count):
            other = load(residual, own + columns[a] * WIDTH)
            entry = _entry(base, start, size, columns[a], j) + share * other
            entry = less_products(entry, factor, packed(a), factor, line, b)
            store(factor, packed(a) + b * WIDTH, entry * reciprocal)
        pull = share * miss
        for a in range(count, size):
            pull += _entry(base, start, size, j, columns[a]) * row[np.uintp(columns[a])]
        whitened = less_products(0.0 - pull, factor, line, work.whitened, 0, b) * reciprocal
        store(work.whitened, b * WIDTH, whitened)
        squares -= whitened * whitened
    evidence = load(stack.log_scale, group * WIDTH) - 0.5 * squares
    return evidence + log(load(residual, own + (size - 1) * WIDTH)) if weight else evidence


@inlined
def sd_of(factor: Floats, a: int) -> Lanes:
    """Of open cell a given the later ones, which is 1 / L_aa."""
    return load(factor, packed(a) + a * WIDTH)


@lean
def solve(factor: Floats, count: int, right: Floats) -> None:
    """Overwrite `right` with L^-1 right."""
    for a in range(count):
        value = less_products(load(right, a * WIDTH), factor, packed(a), right, 0, a)
        store(right, a * WIDTH, value * sd_of(factor, a))


@inlined
def randomise(state: AnyArray, work: Work, count: int) -> None:
    for a in range(count - 1, -1, -1):
        simd.fill_uniform(state, work.noise[a], 1)


@lean
def propose(work: Work, count: int, free: Lanes, drawn: Floats) -> Lanes:
    """Turn the uniforms in `work.noise` into e, write the cells into `drawn`, and weigh them.

    The weight is a logarithm. A lane in which `free` is 0 keeps the cells that `drawn` holds,
    and is weighed as their path.
    """
    factor, sums = work.factor, work.sums
    for a in range(count):
        store(sums, a * WIDTH, load(work.whitened, a * WIDTH))
    log_weight, is_free = simd.spread(0.0), free > 0.0
    for a in range(count - 1, -1, -1):
        line, lower, upper = packed(a), work.lower[a], work.upper[a]
        sd, centre = sd_of(factor, a), load(sums, a * WIDTH)
        uniform = load(work.noise, a * WIDTH)
        unit = 1.0 / sd
        low, high = lower * unit - centre, upper * unit - centre
        if lower > -np.inf and upper < np.inf:
            noise, mass = draw_within(low, high, uniform)
        else:
            sign = 1.0 if lower == -np.inf else -1.0
            bound = high if lower == -np.inf else 0.0 - low
            noise, mass = draw_below(bound, simd.spread(work.dropout[a]), uniform)
            noise *= sign
        value = simd.most((centre + noise) * sd, lower)
        if work.dropout[a] == 0.0:
            value = simd.least(value, upper)
            # Past FARTHEST the draw lies at its bound, and the mass goes on falling as a normal's.
            excess = simd.most(simd.most(low, 0.0 - high), FARTHEST)
            log_weight -= 0.5 * (excess * excess - FARTHEST * FARTHEST)
        log_weight += log(mass * sd)
        value = simd.where(is_free, value, load(drawn, a * WIDTH))
        store(drawn, a * WIDTH, value)
        store(work.noise, a * WIDTH, noise)
        for b in range(a - 1, -1, -1):
            store(sums, b * WIDTH, load(sums, b * WIDTH) - load(factor, line + b * WIDTH) * value)
    return log_weight
