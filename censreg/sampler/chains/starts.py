"""Where a chain starts."""

from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Ints
from ...kernels.rows import Rows
from ...kernels.updates import univariate
from ..state import Problem

_LLOYD_STEPS = 15
# The response's share in the distance between rows, against that of all covariates together.
_RESPONSE_WEIGHT = 0.3


class Start(NamedTuple):
    """What an earlier model makes of the rows."""

    cells: Floats | None  # (w, x), completed
    labels: Ints | None


def first_rows(rng: np.random.Generator, problem: Problem, start: Start | None) -> Rows:
    rows, last = problem.new_rows(), problem.shape.size - 1
    # Starts of different spread let R-hat see a chain that has not forgotten its own.
    univariate.independently(rng, rows.values, problem.cells, 2 ** rng.uniform(-0.5, 0.5))
    if start is not None and start.cells is not None:
        rows.values[:, :last] = start.cells
    if problem.structure.link == "logit":
        rows.weights[problem.labelled] = 1 / 4  # the mean of PG(1, 0)
        rows.values[:, last] = 2 * problem.signs
    if start is not None and start.labels is not None:
        rows.labels[:] = start.labels
    elif problem.structure.components > 1:
        rows.labels[:] = _k_means(rng, _points(problem), problem.structure.components)
    return rows


def _points(problem: Problem) -> Floats:
    """Each cell at its bound, so that rows with one pattern of non-detects lie together."""
    points = np.clip(0.0, problem.lower, problem.upper)
    points = np.where(np.isinf(problem.lower) & np.isfinite(problem.upper), problem.upper, points)
    if problem.structure.link != "identity":
        points[:, -1] = 0.0
    points = points[:, 1:]
    spread = np.sqrt(points[:, :-1].var(axis=0).sum())
    points[:, -1] *= _RESPONSE_WEIGHT * spread if spread else 1.0
    return points


def _k_means(rng: np.random.Generator, points: Floats, count: int) -> Ints:
    centres = points[rng.choice(len(points), count, replace=count > len(points))]
    for _ in range(_LLOYD_STEPS):
        labels = ((centres**2).sum(axis=1) - 2 * points @ centres.T).argmin(axis=1)
        for k in range(count):
            members = points[labels == k]
            centres[k] = members.mean(axis=0) if len(members) else points[rng.integers(len(points))]
    return labels
