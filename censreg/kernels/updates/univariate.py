"""Each open cell drawn exactly, given all the others."""

import math

import numpy as np

from ...arrays import Floats, Mask, Rng
from ..jit import compiled, lean
from ..normals import normal
from ..rows import Forms, OpenCells, Rows, dot_at


@lean
def one_by_one(rng: Rng, rows: Rows, cells: OpenCells, active: Mask, forms: Forms) -> None:
    """Cell j is normal within its bounds, with precision M_jj and mean z_j - (M z)_j / M_jj."""
    values, (_, size, width) = rows.values, forms.base.shape
    for i in cells.by_size:
        if not active[i]:
            continue
        k, weight = rows.components[i], rows.weights[i]
        miss = dot_at(forms.residual, k * width, values, i * width, width)
        for cell in range(cells.starts[i], cells.starts[i + 1]):
            j, lower, upper = cells.columns[cell], cells.lower[cell], cells.upper[cell]
            loading = forms.residual[k, j]
            variance = 1.0 / (forms.base[k, j, j] + weight * loading * loading)
            slope = dot_at(forms.base, (k * size + j) * width, values, i * width, width)
            mean = values[i, j] - (slope + weight * loading * miss) * variance
            sd = math.sqrt(variance)
            if forms.dropout[j] and lower == -np.inf:
                # With this chance a non-detect is a dropout, which may lie anywhere.
                below = (1.0 - forms.dropout[j]) * 0.5 * math.erfc((mean - upper) / sd * 0.5**0.5)
                upper = np.inf if rng.random() * (forms.dropout[j] + below) > below else upper
            drawn = normal.draw_between(rng, mean, sd, lower, upper)
            miss += (drawn - values[i, j]) * loading
            values[i, j] = drawn


@compiled
def independently(rng: Rng, values: Floats, cells: OpenCells, sd: float) -> None:
    """Fill the open cells from N(0, sd^2) within their bounds: a place for a chain to start."""
    for i in range(len(values)):
        for cell in range(cells.starts[i], cells.starts[i + 1]):
            lower, upper = cells.lower[cell], cells.upper[cell]
            values[i, cells.columns[cell]] = normal.draw_between(rng, 0.0, sd, lower, upper)
