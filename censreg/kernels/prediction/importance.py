"""A new row's predictive distribution under a mixture or under dropout, by importance sampling.

Within a posterior draw, a component's weight is its share, times its density of the observed
cells, times the probability that the censored cells lie within their bounds. The weights of
sequential proposals estimate that probability, and the same proposals give y's mean.
"""

import math
from typing import NamedTuple

import numpy as np

from ...arrays import Floats
from .. import simd
from ..jit import compiled
from ..normals import sequential
from ..normals.normal_lanes import streams
from ..normals.sequential import Stack
from ..simd import WIDTH, load, store
from .exact import split_row

# Nominal nanoseconds for one row, and what bounds the proposals under each posterior draw.
_BUDGET = 2.5e6
_FEWEST_DRAWS = 24
_PROPOSALS = (3, 32)
_PROPOSALS_IN_ALL = 1000
# A component lighter than the first is dropped, and one lighter than the second keeps one proposal.
_NEGLIGIBLE, _LIGHT = 1e-9, 0.05


class Stacks(NamedTuple):
    """`sequential.Stack` for each posterior draw, in an order that makes every prefix fair."""

    base: Floats
    residual: Floats
    log_scale: Floats
    dropout: Floats


@compiled
def normals(
    rng: np.random.Generator,
    stacks: Stacks,
    lower: Floats,
    upper: Floats,
    effort: float,
    chains: int,
) -> tuple[Floats, Floats, Floats]:
    """The weights, means and sds for one row of bounds (w, x)."""
    draws, groups, size = stacks.residual.shape[:3]
    row, columns, missing = split_row(lower, upper, size)
    count, work, state = len(columns), sequential.new_work(size), streams(rng)
    closed = count
    for j in range(size):
        if j == size - 1 or lower[j] == upper[j]:
            work.columns[closed], closed = j, closed + 1
    for a in range(count):
        work.columns[a], work.lower[a], work.upper[a] = (
            columns[a],
            lower[columns[a]],
            upper[columns[a]],
        )

    setup, proposal = 0.1 * count**3 + size * size + 300, count * (120 + 0.5 * count) + 50
    affordable = effort * _BUDGET / groups / (setup + _PROPOSALS[0] * proposal)
    draws = min(draws, -(-int(max(affordable, effort * _FEWEST_DRAWS)) // chains) * chains)
    each = 1
    if count > missing:
        each = int(
            min(
                (effort * _BUDGET / groups / draws - setup) / proposal,
                effort * _PROPOSALS_IN_ALL / draws,
            )
        )
        each = min(max(each, _PROPOSALS[0]), int(max(effort, 1.0) * _PROPOSALS[1]))

    found, kept = np.empty((3, draws * groups * WIDTH * each)), 0
    log_weights, means = np.empty((each, groups * WIDTH)), np.empty((each, groups * WIDTH))
    sds = np.empty(groups * WIDTH)
    loadings, drawn, free = np.empty((size, WIDTH)), np.empty((size, WIDTH)), np.ones(WIDTH)
    for draw in range(draws):
        stack = Stack(stacks.base[draw], stacks.residual[draw], stacks.log_scale[draw])
        for a in range(count):
            work.dropout[a] = stacks.dropout[draw, columns[a]] if work.lower[a] == -np.inf else 0.0
        for group in range(groups):
            evidence = sequential.factorise(stack, group, row, 0.0, count, work)
            # y = -sigma * residual' z over (w, x), and z's open part is L'^-1 (w + e).
            own, miss = group * size * WIDTH, simd.spread(0.0)
            for j in range(size - 1):
                miss += load(stack.residual, own + j * WIDTH) * row[j]
            for a in range(count):
                store(loadings, a * WIDTH, load(stack.residual, own + columns[a] * WIDTH))
            sequential.solve(work, count, loadings)
            sigma, variance = 1.0 / load(stack.residual, own + (size - 1) * WIDTH), simd.spread(1.0)
            for a in range(count):
                miss += load(loadings, a * WIDTH) * load(work.whitened, a * WIDTH)
            for a in range(missing):
                variance += load(loadings, a * WIDTH) * load(loadings, a * WIDTH)
            store(sds, group * WIDTH, sigma * simd.sqrt(variance))
            for k in range(each):
                path, total = sequential.propose(state, work, count, free, row, drawn), miss
                for a in range(missing, count):
                    total += load(loadings, a * WIDTH) * load(work.noise, a * WIDTH)
                store(log_weights, (k * groups + group) * WIDTH, evidence + path)
                store(means, (k * groups + group) * WIDTH, 0.0 - sigma * total)
        kept = _keep(rng, log_weights, means, sds, found, kept)
    return found[0, :kept] / draws, found[1, :kept].copy(), found[2, :kept].copy()


@compiled
def _keep(
    rng: np.random.Generator, weights: Floats, means: Floats, sds: Floats, found: Floats, kept: int
) -> int:
    """Normalise one draw's log weights, and append its normals to `found`."""
    peak, total = weights.max(), 0.0
    each, components = weights.shape
    for k in range(each):
        for c in range(components):
            weights[k, c] = math.exp(weights[k, c] - peak) if weights[k, c] - peak > -40.0 else 0.0
            total += weights[k, c]
    for c in range(components):
        share = weights[:, c].sum() / total
        mark = rng.random() * share if _NEGLIGIBLE < share < _LIGHT else 0.0
        for k in range(each if share > _NEGLIGIBLE else 0):
            weight = weights[k, c] / total
            mark -= weight
            if weight > 0.0 and mark < 0.0:
                found[0, kept] = share if share < _LIGHT else weight
                found[1, kept], found[2, kept], kept = means[k, c], sds[c], kept + 1
                if share < _LIGHT:
                    break
    return kept
