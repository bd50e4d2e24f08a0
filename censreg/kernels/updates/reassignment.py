"""Moving a row to another component, together with its open cells.

Imputed cells would hold a row in the component that imputed them. So every other component
proposes cells of its own, the current cells stand as their component's proposal, and one of these
is chosen by importance weight. That leaves the posterior invariant.
"""

import math

import numpy as np

from ...arrays import Floats, Mask, Rng
from .. import simd
from ..jit import compiled
from ..normals import sequential
from ..normals.normal_lanes import streams
from ..rows import Forms, OpenCells, Rows
from ..simd import WIDTH


@compiled
def reassign(rng: Rng, rows: Rows, cells: OpenCells, active: Mask, forms: Forms) -> None:
    stack = sequential.stacked(forms.base, forms.residual, forms.log_scale)
    groups, size = stack.base.shape[:2]
    work, state, free = sequential.new_work(size), streams(rng), np.empty(WIDTH)
    drawn, log_weights = np.empty((groups, size, WIDTH)), np.empty(groups * WIDTH)
    for i in cells.by_size:
        if not active[i]:
            continue
        row, first = rows.values[i], cells.starts[i]
        count, opened = cells.starts[i + 1] - first, 0
        for j in range(size):
            if opened < count and cells.columns[first + opened] == j:
                lower = cells.lower[first + opened]
                work.columns[opened], work.lower[opened] = j, lower
                work.upper[opened] = cells.upper[first + opened]
                work.dropout[opened] = forms.dropout[j] if lower == -np.inf else 0.0
                opened += 1
            else:
                work.columns[count + j - opened] = j

        for group in range(groups):
            for lane in range(WIDTH):
                free[lane] = group * WIDTH + lane != rows.components[i]
            for a in range(count):
                simd.store(drawn[group], a * WIDTH, simd.spread(row[work.columns[a]]))
            evidence = sequential.factorise(stack, group, row, rows.weights[i], count, work)
            sequential.randomise(state, work, count)
            path = sequential.propose(work, count, simd.load(free, 0), drawn[group])
            simd.store(log_weights, group * WIDTH, evidence + path)
        chosen = choose(rng, log_weights[: len(forms.log_scale)])
        if chosen >= 0 and chosen != rows.components[i]:
            rows.components[i] = chosen
            for a in range(count):
                row[work.columns[a]] = drawn[chosen // WIDTH, a, chosen % WIDTH]


@compiled
def choose(rng: Rng, log_weights: Floats) -> int:
    """An index in proportion to its weight, or -1 if some weight is NaN."""
    peak, total, chosen = -np.inf, 0.0, -1
    for log_weight in log_weights:
        peak = max(peak, log_weight)
    for k in range(len(log_weights)):
        if log_weights[k] - peak < -40.0:
            continue
        weight = math.exp(log_weights[k] - peak)
        total += weight
        if rng.random() * total < weight:
            chosen = k
    return chosen if total > 0.0 else -1
