"""A new row's predictive distribution under a mixture or under dropout, by importance sampling.

Within a posterior draw, a component's weight is its share, times its density of the observed
cells, times the probability that the censored cells lie within their bounds. The weights of
proposals estimate that probability, and the same proposals give y's mean.

Dividing by an estimate brings a bias, which falls with the number of proposals. So a first guess
at each component's weight says how many it gets.
"""

import math
from typing import NamedTuple

import numpy as np

from ...arrays import AnyArray, Floats, Rng
from .. import simd
from ..jit import compiled, lean
from ..normals.normal_lanes import streams
from ..normals.sequential import Stack
from ..simd import WIDTH, load, store
from . import proposals
from .proposals import Proposer, split_row

# However low the effort, a row gets this many posterior draws, and this many nominal nanoseconds.
_FEWEST_DRAWS, _LEAST_WORK = 10, 1_000_000
_NEGLIGIBLE_SHARE = 1e-9
# As in `exact`, a row's log density errs by about sqrt(spread / normals).
_NORMALS_PER_UNIT_SPREAD, _MOST_NORMALS = 640, 8000
# Beyond one for each normal. Weights vary more the more cells are censored, if two or more.
_PROPOSALS_PER_DRAW, _PROPOSALS_PER_CELL = 8, 100


class Stacks(NamedTuple):
    """`sequential.Stack` for each posterior draw, in an order that makes every prefix fair."""

    base: Floats
    residual: Floats
    log_scale: Floats
    dropout: Floats


class _Normals(NamedTuple):
    weights: Floats  # logarithms, until they are normalised
    means: Floats
    sds: Floats


@compiled
def normals(
    rng: Rng, stacks: Stacks, lower: Floats, upper: Floats, effort: float
) -> tuple[Floats, Floats, Floats]:
    """The weights, means and sds for one row of bounds (w, x)."""
    draws, groups, size = stacks.residual.shape[:3]
    row, columns, missing = split_row(lower, upper, size)
    affordable = _LEAST_WORK // (groups * (size * size + 400 * (1 + len(columns))))
    draws = min(draws, max(int(effort * draws), affordable, _FEWEST_DRAWS))
    rates = stacks.dropout
    proposers = [proposals.new(lower, upper, columns, missing, rates[0]) for _ in range(groups + 1)]
    state, censored, kept = streams(rng), len(columns) - missing, 0
    extra = (censored > 1) * (_PROPOSALS_PER_DRAW + _PROPOSALS_PER_CELL * censored / draws)
    found = _empty(int(effort * _MOST_NORMALS) + draws * groups * WIDTH)
    single = _empty(groups * WIDTH)  # one proposal for each component
    shares, needs = np.empty(groups * WIDTH), np.empty(groups * WIDTH)
    for draw in range(draws):
        stack, first = Stack(stacks.base[draw], stacks.residual[draw], stacks.log_scale[draw]), kept
        for at in range(0, groups * WIDTH, WIDTH):
            own = proposers[at // WIDTH]
            proposals.condition(own, stack, at // WIDTH, row)
            store(shares, at, proposals.find_tilts(own, rates[draw], False))
            need = proposals.spread(own) * _NORMALS_PER_UNIT_SPREAD
            store(needs, at, simd.where(need < _MOST_NORMALS, need, _MOST_NORMALS))  # never NaN
            _propose(state, own, single, at)
        _normalise(shares)
        for k in range(len(shares)):
            if not shares[k] > _NEGLIGIBLE_SHARE:
                continue
            wanted = 1 + int(effort * shares[k] * needs[k] / draws)
            tries = wanted + int(effort * shares[k] * extra)
            if tries == 1:
                _put(found, kept, single.weights[k], single, k)
            else:
                proposals.broadcast(proposers[k // WIDTH], k % WIDTH, proposers[-1])
                _resample(rng, _proposed(state, proposers[-1], tries), found, kept, wanted)
            kept += wanted
        _normalise(found.weights[first:kept])
    return found.weights[:kept] / draws, found.means[:kept].copy(), found.sds[:kept].copy()


@compiled
def _empty(count: int) -> _Normals:
    room = np.empty((3, count))
    return _Normals(room[0], room[1], room[2])


@lean
def _put(found: _Normals, place: int, log_weight: float, source: _Normals, k: int) -> None:
    found.weights[place] = log_weight
    found.means[place], found.sds[place] = source.means[k], source.sds[k]


@lean
def _propose(state: AnyArray, own: Proposer, out: _Normals, at: int) -> None:
    log_weight, mean = proposals.propose(state, own)
    store(out.weights, at, log_weight)
    store(out.means, at, mean)
    store(out.sds, at, load(own.sd, 0))


@compiled
def _proposed(state: AnyArray, own: Proposer, tries: int) -> _Normals:
    made = _empty(-(-tries // WIDTH) * WIDTH)
    for at in range(0, tries, WIDTH):
        _propose(state, own, made, at)
    return made


@lean
def _resample(rng: Rng, made: _Normals, found: _Normals, first: int, wanted: int) -> None:
    """Systematic resampling. The chosen normals share the mean weight of all that were made."""
    weights, k, ahead = made.weights, 0, rng.random() / wanted
    log_weight = _normalise(weights) - math.log(len(weights) * wanted)
    for place in range(first, first + wanted):
        while ahead > weights[k] and k < len(weights) - 1:
            ahead, k = ahead - weights[k], k + 1
        _put(found, place, log_weight, made, k)
        ahead += 1.0 / wanted


@lean
def _normalise(weights: Floats) -> float:
    """Turn log weights into shares, and return the log of their total."""
    peak, total = -np.inf, 0.0
    for weight in weights:
        peak = max(peak, weight)
    for k in range(len(weights)):
        weights[k] = math.exp(weights[k] - peak) if weights[k] - peak > -40.0 else 0.0
        total += weights[k]
    for k in range(len(weights)):
        weights[k] /= total
    return peak + math.log(total)
