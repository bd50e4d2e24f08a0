"""Markov updates of the open cells. Each leaves their truncated normal conditional invariant."""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from . import linalg, normal, tilting
from .jit import compiled, vectorised
from .rows import OpenCells, Quadratic, conditional, weighted

# Looser than this costs acceptances, and tighter gains none.
SADDLE_TOLERANCE = 1e-2
PROPOSAL_CAP = 100


class Directions(NamedTuple):
    """Sparse directions for line moves. Direction k lies at starts[k]:starts[k + 1]."""

    starts: Ints
    columns: Ints
    steps: Floats


@vectorised
def _conditional_scales(matrix: Floats) -> tuple[Floats, Floats]:
    variances, sds = np.empty(len(matrix)), np.empty(len(matrix))
    for j in range(len(matrix)):
        variances[j] = 1.0 / matrix[j, j]
        sds[j] = math.sqrt(variances[j])
    return variances, sds


@vectorised
def one_by_one(
    rng: np.random.Generator,
    values: Floats,
    cells: OpenCells,
    rows: Ints,
    weights: Floats,
    form: Quadratic,
    directions: Directions,
) -> None:
    """Draw each open cell given all others, then move a row's open cells along each direction."""
    size = values.shape[1]
    weight = 0.0
    matrix = weighted(form, weight)
    variances, sds = _conditional_scales(matrix)
    cell_at = np.full(size, -1)
    moving, steps, pull = np.empty(size, np.int64), np.empty(size), np.empty(size)
    for i in rows:
        if weights[i] != weight:
            weight = weights[i]
            matrix = weighted(form, weight)
            variances, sds = _conditional_scales(matrix)
        first, last = cells.starts[i], cells.starts[i + 1]
        for cell in range(first, last):
            j = cells.columns[cell]
            slope = 0.0
            for k in range(size):
                slope += matrix[j, k] * values[i, k]
            mean = values[i, j] - slope * variances[j]
            values[i, j] = normal.draw_between(
                rng, mean, sds[j], cells.lower[cell], cells.upper[cell]
            )
            cell_at[j] = cell

        for direction in range(len(directions.starts) - 1):
            count = 0
            for entry in range(directions.starts[direction], directions.starts[direction + 1]):
                moving[count] = cell_at[directions.columns[entry]]
                steps[count] = directions.steps[entry]
                count += moving[count] >= first and moving[count] < last
            if count < 2:
                continue
            # Along z + t u the density is normal in t, with precision u' M u and slope u' M z.
            pull[:] = 0.0
            least, most = -np.inf, np.inf
            for a in range(count):
                cell, step = moving[a], steps[a]
                j = cells.columns[cell]
                for k in range(size):
                    pull[k] += step * matrix[j, k]
                to_lower = (cells.lower[cell] - values[i, j]) / step
                to_upper = (cells.upper[cell] - values[i, j]) / step
                least = max(least, min(to_lower, to_upper))
                most = min(most, max(to_lower, to_upper))
            slope = curvature = 0.0
            for k in range(size):
                slope += pull[k] * values[i, k]
            for a in range(count):
                curvature += steps[a] * pull[cells.columns[moving[a]]]
            if not (least < most and curvature > 0.0):
                continue
            sd = 1.0 / math.sqrt(curvature)
            length = normal.draw_between(rng, -slope / curvature, sd, least, most)
            for a in range(count):
                cell = moving[a]
                j = cells.columns[cell]
                values[i, j] = normal.clip(
                    values[i, j] + length * steps[a], cells.lower[cell], cells.upper[cell]
                )


@compiled
def jointly(
    rng: np.random.Generator,
    values: Floats,
    cells: OpenCells,
    rows: Ints,
    weights: Floats,
    form: Quadratic,
    cap: int,
) -> tuple[int, Ints]:
    """Draw each row's open cells at once, by minimax tilting with at most `cap` proposals.

    Returns the number of proposals, and the rows that reached the cap and so stay as they were.
    Reaching it does not depend on a row's current values, so any valid update may follow.
    """
    weight = 0.0
    matrix = weighted(form, weight)
    capped = np.empty(len(rows), np.int64)
    capped_count = proposals = 0
    for i in rows:
        first, last = cells.starts[i], cells.starts[i + 1]
        if first == last:
            continue
        if weights[i] != weight:
            weight = weights[i]
            matrix = weighted(form, weight)
        columns = cells.columns[first:last]
        lower, upper = cells.lower[first:last], cells.upper[first:last]
        mean, factor = conditional(matrix, values[i], columns)
        cov = linalg.inverse_from_factor(factor)
        proposal = tilting.prepare(mean, cov, lower, upper, SADDLE_TOLERANCE)
        drawn = np.empty((1, len(columns)))
        accepted, proposed = tilting.fill(rng, proposal, mean, lower, upper, drawn, cap)
        proposals += proposed
        if accepted:
            for a in range(len(columns)):
                values[i, columns[a]] = drawn[0, a]
        else:
            capped[capped_count] = i
            capped_count += 1
    return proposals, capped[:capped_count]


@compiled
def independently(rng: np.random.Generator, values: Floats, cells: OpenCells, sd: float) -> None:
    """Fill the open cells from N(0, sd^2) within their bounds: a place for a chain to start."""
    for i in range(len(values)):
        for cell in range(cells.starts[i], cells.starts[i + 1]):
            values[i, cells.columns[cell]] = normal.draw_between(
                rng, 0.0, sd, cells.lower[cell], cells.upper[cell]
            )
