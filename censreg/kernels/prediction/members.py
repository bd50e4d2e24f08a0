"""What each chain of a pool makes of new rows: its likeliest components, and y under each.

The answers have the axes (3, row, chain, place), and hold a component's log weight less that of the
chain's likeliest, and then y's mean and variance. No answer depends on another row.
"""

import numpy as np

from ...arrays import AnyArray, Floats, Ints
from .. import simd
from ..diagonal.densities import Table, evaluate
from ..jit import compiled, lean
from ..normals.normal_lanes import exp, log
from ..normals.sequential import Stack
from ..simd import WIDTH, load, store
from . import proposals

# A place that no component fills. Any power of its weight is 0.
EMPTY = -1e9


@compiled
def of_diagonal(table: Table, starts: Ints, lower: Floats, upper: Floats, answers: Floats) -> None:
    """The components of chain c are starts[c]:starts[c + 1]."""
    found = np.empty(table.totals.shape)
    for i in range(len(lower)):
        evaluate(table, lower[i], upper[i], found)
        _keep_likeliest(found, starts, answers, i)


@compiled
def of_full(
    stack: Stack,
    dropout: Floats,
    starts: Ints,
    stream: AnyArray,
    tries: int,
    is_rough: bool,
    lower: Floats,
    upper: Floats,
    answers: Floats,
) -> None:
    """By importance sampling. Each group of eight components has its own row of `dropout`.

    Every row gets the same random numbers, so its answer is a smooth function of its cells.
    """
    groups, found = len(stack.base), np.empty((3, len(stack.base) * WIDTH))
    for_tilts = np.zeros(dropout.shape[1]) if is_rough else dropout[0]  # none, so one tilt
    for i in range(len(lower)):
        row, columns, missing = proposals.split_row(lower[i], upper[i], stack.base.shape[1])
        own = proposals.new(lower[i], upper[i], columns, missing, for_tilts)
        state = stream.copy()
        for group in range(groups):
            proposals.condition(own, stack, group, row)
            proposals.find_tilts(own, dropout[group], is_rough)
            peak, total = simd.spread(-1e300), simd.spread(0.0)
            first, second = simd.spread(0.0), simd.spread(0.0)
            for _ in range(tries if len(columns) > missing else 1):
                log_weight, mean = proposals.propose(state, own)
                higher = simd.most(peak, log_weight)
                kept = exp(simd.most(peak - higher, -700.0))
                weight = exp(simd.most(log_weight - higher, -700.0))
                peak, total = higher, total * kept + weight
                first, second = first * kept + weight * mean, second * kept + weight * mean * mean
            mean, sd = first / total, load(own.sd, 0)
            variance = sd * sd + simd.most(second / total - mean * mean, 0.0)
            store(found, group * WIDTH, peak + log(total))
            store(found, (groups + group) * WIDTH, mean)
            store(found, (2 * groups + group) * WIDTH, variance)
        _keep_likeliest(found, starts, answers, i)


@lean
def _keep_likeliest(found: Floats, starts: Ints, answers: Floats, i: int) -> None:
    last = answers.shape[3] - 1
    for chain in range(len(starts) - 1):
        # The places first hold the components' numbers, in the order of their weights.
        weights, chosen = answers[0, i, chain], answers[1, i, chain]
        for place in range(last + 1):
            weights[place], chosen[place] = -1e299, starts[chain]
        for k in range(starts[chain], starts[chain + 1]):
            if found[0, k] > weights[last]:
                place = last
                while place and found[0, k] > weights[place - 1]:
                    weights[place], chosen[place] = weights[place - 1], chosen[place - 1]
                    place -= 1
                weights[place], chosen[place] = found[0, k], k
        for place in range(last, -1, -1):
            k = int(chosen[place])
            weights[place] = max(weights[place] - weights[0], EMPTY)
            answers[1, i, chain, place], answers[2, i, chain, place] = found[1, k], found[2, k]
