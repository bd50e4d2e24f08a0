"""Tilted proposals of a new row's open cells, under eight components at once.

With L, w and e as in `sequential`, y is normal with the mean centre + slopes' e. Each e is proposed
from N(tilt, 1) within its bounds. Any tilt is valid, and that of Botev (2017) makes the weights
nearly equal. The missing cells come first, and are integrated out.
"""

from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Ints
from .. import simd
from ..jit import compiled, inlined, lean
from ..normals import sequential
from ..normals.sequential import Stack, Work
from ..simd import WIDTH, Lanes, load, store

# The saddle point lies further off the more cells are censored.
_FEWEST_STEPS, _CELLS_PER_STEP, _DAMPING = 2, 8, 0.4


class Proposer(NamedTuple):
    work: Work  # its `whitened` is w + tilt, and its `noise` is e - tilt
    missing: int
    cells: Floats  # (open cell, lane), as are the next two
    tilt: Floats
    slopes: Floats
    centre: Floats  # by lane, as are the rest
    sd: Floats
    evidence: Floats  # as `sequential.factorise` gives it
    lanes: Floats  # the last five, as one array


@compiled
def new(lower: Floats, upper: Floats, columns: Ints, missing: int) -> Proposer:
    work, count = sequential.new_work(len(lower) + 1), len(columns)
    for a, j in enumerate(columns):
        work.columns[a], work.lower[a], work.upper[a] = j, lower[j], upper[j]
    for a, j in enumerate(np.flatnonzero(lower == upper)):
        work.columns[count + a] = j
    work.columns[-1], lanes = len(lower), np.zeros((2 * count + 3, WIDTH))
    cells, tilt, slopes = np.empty((count, WIDTH)), lanes[:count], lanes[count:-3]
    return Proposer(work, missing, cells, tilt, slopes, lanes[-3], lanes[-2], lanes[-1], lanes)


@lean
def condition(own: Proposer, stack: Stack, group: int, row: Floats, dropout: Floats) -> None:
    """y's mean is -sigma residual' z over (w, x), and z's open part is L'^-1 (w + e)."""
    work, slopes, count, residual = own.work, own.slopes, len(own.slopes), stack.residual[group]
    sigma, centre = 1.0 / load(residual, (len(row) - 1) * WIDTH), simd.spread(0.0)
    for j in range(len(row) - 1):
        centre -= sigma * load(residual, j * WIDTH) * row[j]
    for a in range(count):
        work.dropout[a] = dropout[work.columns[a]] if work.lower[a] == -np.inf else 0.0
        store(slopes, a * WIDTH, 0.0 - sigma * load(residual, work.columns[a] * WIDTH))
    store(own.evidence, 0, sequential.factorise(stack, group, row, 0.0, count, work))
    sequential.solve(work, count, slopes)
    store(own.centre, 0, centre + _dot(slopes, work.whitened))
    store(own.sd, 0, simd.sqrt(sigma * sigma + _dot(slopes[: own.missing], slopes)))
    slopes[: own.missing], own.tilt[:] = 0.0, 0.0


@lean
def tilt(own: Proposer, row: Floats) -> Lanes:
    """Step towards Botev's saddle point, and return the log weight of the median path from there.

    At that point tilt + m = L^-1 diag(L) m, where m is the middle of e - tilt within its bounds.
    """
    work, count, target = own.work, len(own.tilt), own.cells
    censored = count - own.missing
    for _ in range(_FEWEST_STEPS + censored // _CELLS_PER_STEP if censored > 1 else 0):
        work.noise[:count] = 0.5
        weigh(own, row)
        for a in range(count):
            store(target, a * WIDTH, load(work.noise, a * WIDTH) / sequential.sd_of(work, a))
        sequential.solve(work, count, target)
        for at in range(0, count * WIDTH, WIDTH):
            step = (load(target, at) - load(work.noise, at) - load(own.tilt, at)) * _DAMPING
            store(own.tilt, at, load(own.tilt, at) + step)
            store(work.whitened, at, load(work.whitened, at) + step)
    work.noise[:count] = 0.5
    return weigh(own, row)


@lean
def weigh(own: Proposer, row: Floats) -> Lanes:
    """Turn the uniforms in `work.noise` into a proposal, and return its log weight."""
    every_lane = own.sd  # any positive numbers will do
    path = sequential.propose(own.work, len(own.tilt), every_lane, row, own.cells)
    tilting = _dot(own.tilt, own.work.noise) + 0.5 * _dot(own.tilt, own.tilt)
    return load(own.evidence, 0) + path - tilting


@lean
def mean(own: Proposer) -> Lanes:
    """Of y, under the latest proposal."""
    return load(own.centre, 0) + _dot(own.slopes, own.work.noise) + _dot(own.slopes, own.tilt)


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
