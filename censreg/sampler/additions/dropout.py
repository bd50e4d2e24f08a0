"""Dropout: a non-detect may also be a value that was missed at random, at its column's rate."""

import numpy as np

from ...arrays import Floats, Rng
from ...kernels.rows import Rows
from ..problem import Problem

RATE_PRIOR = (1.0, 9.0)


def rates(rng: Rng, problem: Problem, rows: Rows) -> Floats:
    """r ~ Beta(a + non-detects above their limit, b + detections). The others say nothing of r."""
    above = problem.counted(rows.values[:, : problem.shape.size] > problem.upper)
    drawn = rng.beta(RATE_PRIOR[0] + above, RATE_PRIOR[1] + problem.detections)
    return np.maximum(drawn, 1e-12) * problem.can_drop.any(axis=0)
