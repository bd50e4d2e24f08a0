"""Tilted proposals of a new row's open cells, under eight components at once.

With L, w and e as in `sequential`, y is normal with the mean centre + slopes' e. Each e is proposed
from N(tilt, 1) within its bounds. Any tilt is valid, and that of Botev (2017) makes the weights
nearly equal. The missing cells come first, and are integrated out.

Under dropout the cells can have two modes: all truly low, or many lost. A tilt suits only one, so
there are then two tilts, and a proposal comes from their equal mixture.
"""

from typing import NamedTuple

import numpy as np

from ...arrays import AnyArray, Floats, Ints
from .. import simd
from ..jit import compiled, inlined, lean
from ..normals import sequential
from ..normals.normal_lanes import exp, log
from ..normals.sequential import Stack, Work
from ..simd import WIDTH, Lanes, load, store

# The saddle point lies further off the more cells are censored.
_FEWEST_STEPS, _CELLS_PER_STEP, _DAMPING = 2, 8, 0.4
_ODD_LANES = np.arange(WIDTH) % 2.0


class Proposer(NamedTuple):
    work: Work  # its `whitened` is w + tilt, and its `noise` is e - tilt
    missing: int
    has_two_tilts: bool
    cells: Floats  # (open cell, lane), as are the next three
    tilt: Floats
    other_tilt: Floats
    slopes: Floats
    centre: Floats  # by lane, as are the next two
    sd: Floats
    evidence: Floats  # as `sequential.factorise` gives it
    lanes: Floats  # the last six, as one array


@compiled
def split_row(lower: Floats, upper: Floats, width: int) -> tuple[Floats, Ints, int]:
    """A row with 0 in its open cells, their columns, and how many of those are missing.

    The missing cells come first, then the non-detects, and then those that cannot be dropouts.
    """
    row, columns, size, missing = np.zeros(width), np.empty(len(lower), np.int64), 0, 0
    for rank in range(3):
        for j in range(len(lower)):
            if lower[j] == upper[j]:
                row[j] = lower[j]
            elif rank == (2 if lower[j] > -np.inf else 1 if upper[j] < np.inf else 0):
                columns[size], size, missing = j, size + 1, missing + (rank == 0)
    return row, columns[:size], missing


@compiled
def new(lower: Floats, upper: Floats, columns: Ints, missing: int, dropout: Floats) -> Proposer:
    work, count, can_drop = sequential.new_work(len(lower) + 1), len(columns), False
    for a, j in enumerate(columns):
        work.columns[a], work.lower[a], work.upper[a] = j, lower[j], upper[j]
        can_drop |= a >= missing and lower[j] == -np.inf and dropout[j] > 0.0
    place = count
    for j in range(len(lower)):
        if lower[j] == upper[j]:
            work.columns[place], place = j, place + 1
    work.columns[-1], lanes = len(lower), np.zeros((3 * count + 3, WIDTH))
    by_cell = (
        np.empty((count, WIDTH)),
        lanes[:count],
        lanes[count : 2 * count],
        lanes[2 * count : -3],
    )
    two = can_drop and count - missing > 1
    return Proposer(work, missing, two, *by_cell, lanes[-3], lanes[-2], lanes[-1], lanes)


@lean
def condition(own: Proposer, stack: Stack, group: int, row: Floats) -> None:
    """y's mean is -sigma residual' z over (w, x), and z's open part is L'^-1 (w + e)."""
    work, slopes, count, residual = own.work, own.slopes, len(own.slopes), stack.residual[group]
    sigma, centre = 1.0 / load(residual, (len(row) - 1) * WIDTH), simd.spread(0.0)
    for j in range(len(row) - 1):
        centre -= sigma * load(residual, j * WIDTH) * row[j]
    for a in range(count):
        store(slopes, a * WIDTH, 0.0 - sigma * load(residual, work.columns[a] * WIDTH))
    store(own.evidence, 0, sequential.factorise(stack, group, row, 0.0, count, work))
    sequential.solve(work.factor, count, slopes)
    store(own.centre, 0, centre + _dot(slopes, work.whitened))
    store(own.sd, 0, simd.sqrt(sigma * sigma + _dot(slopes[: own.missing], slopes)))
    slopes[: own.missing], own.tilt[:], own.other_tilt[:] = 0.0, 0.0, 0.0


@lean
def find_tilts(own: Proposer, dropout: Floats, is_rough: bool) -> Lanes:
    """Returns a guess at each component's log weight: that of its heavier median path.

    Rough tilts take one step, and give no guess.
    """
    work, guess, censored = own.work, simd.spread(-np.inf), len(own.tilt) - own.missing
    steps = 1 if is_rough else _FEWEST_STEPS + censored // _CELLS_PER_STEP
    for allows_dropout in range(1 - own.has_two_tilts, 2):
        _swap_tilts(own, simd.spread(1.0))
        for a in range(len(own.tilt)):
            rate = dropout[work.columns[a]] if work.lower[a] == -np.inf else 0.0
            work.dropout[a] = rate * allows_dropout
        _approach_saddle(own, steps if censored > 1 else 0)
        if not is_rough:
            work.noise[: len(own.tilt)] = 0.5
            guess = simd.most(_weigh(own), guess)
    return guess


@lean
def _approach_saddle(own: Proposer, steps: int) -> None:
    """At Botev's saddle point tilt + m = L^-1 diag(L) m, where m is the middle of e - tilt."""
    work, count, target = own.work, len(own.tilt), own.cells
    for _ in range(steps):
        work.noise[:count] = 0.5
        _weigh(own)
        for a in range(count):
            store(target, a * WIDTH, load(work.noise, a * WIDTH) / sequential.sd_of(work.factor, a))
        sequential.solve(work.factor, count, target)
        for at in range(0, count * WIDTH, WIDTH):
            step = (load(target, at) - load(work.noise, at) - load(own.tilt, at)) * _DAMPING
            store(own.tilt, at, load(own.tilt, at) + step)
            store(work.whitened, at, load(work.whitened, at) + step)


@lean
def propose(state: AnyArray, own: Proposer) -> tuple[Lanes, Lanes]:
    """One proposal's log weight, and y's mean under it."""
    work, other = own.work, own.other_tilt
    if own.has_two_tilts:
        simd.fill_uniform(state, work.noise, 1)
        _swap_tilts(own, simd.rounded(simd.load_spread(work.noise, 0)))
    sequential.randomise(state, work, len(own.tilt))
    first = _weigh(own)
    mean = load(own.centre, 0) + _dot(own.slopes, work.noise) + _dot(own.slopes, own.tilt)
    if not own.has_two_tilts:
        return first, mean
    # The same cells' weight under the other tilt. The mixture's is the harmonic mean of the two.
    tilting = _dot(other, work.noise) + _dot(other, own.tilt) - 0.5 * _dot(other, other)
    _swap_tilts(own, simd.spread(1.0))
    path = sequential.propose(work, len(own.tilt), simd.spread(0.0), own.cells)
    second = load(own.evidence, 0) + path - tilting
    least, gap = simd.least(first, second), simd.most(first - second, second - first)
    return least - log(0.5 + 0.5 * exp(0.0 - simd.least(gap, 700.0))), mean


@lean
def _weigh(own: Proposer) -> Lanes:
    """Turn the uniforms in `work.noise` into cells, and return their log weight under `tilt`."""
    path = sequential.propose(own.work, len(own.tilt), simd.spread(1.0), own.cells)
    tilting = _dot(own.tilt, own.work.noise) + 0.5 * _dot(own.tilt, own.tilt)
    return load(own.evidence, 0) + path - tilting


@lean
def _swap_tilts(own: Proposer, chosen: Lanes) -> None:
    """In the lanes where `chosen` is 1, and not 0."""
    for at in range(0, own.tilt.size, WIDTH):
        change = (load(own.other_tilt, at) - load(own.tilt, at)) * chosen
        store(own.tilt, at, load(own.tilt, at) + change)
        store(own.work.whitened, at, load(own.work.whitened, at) + change)
        store(own.other_tilt, at, load(own.other_tilt, at) - change)


@lean
def spread(own: Proposer) -> Lanes:
    """The variance of that mean before truncation, over y's own."""
    return _dot(own.slopes, own.slopes) / (load(own.sd, 0) * load(own.sd, 0))


@lean
def broadcast(source: Proposer, lane: int, target: Proposer) -> None:
    """Give every lane of `target` the component that `source` has in this lane."""
    count = len(source.tilt)
    for a in range(count):
        target.work.dropout[a] = source.work.dropout[a]
    _copy(source.work.factor, lane, target.work.factor[: count * (count + 1) // 2])
    _copy(source.work.whitened, lane, target.work.whitened[:count])
    _copy(source.lanes, lane, target.lanes)
    if source.has_two_tilts:  # half of the lanes then propose from each
        _swap_tilts(target, load(_ODD_LANES, 0))


@inlined
def _copy(source: Floats, lane: int, target: Floats) -> None:
    for at in range(0, target.size, WIDTH):
        store(target, at, simd.load_spread(source, at + lane))


@lean
def _dot(left: Floats, right: Floats) -> Lanes:
    total = simd.spread(0.0)
    for at in range(0, left.size, WIDTH):
        total += load(left, at) * load(right, at)
    return total
