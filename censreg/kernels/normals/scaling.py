"""A centre and a scale for a column, however much of it is censored."""

import math

from ...arrays import Floats
from ..jit import compiled
from . import normal

_EM_STEPS = 40


@compiled
def censored_normal(
    count: float, total: float, squares: float, lower: Floats, upper: Floats, weight: float
) -> tuple[float, float]:
    """The mean and sd of a normal, by a fixed number of EM steps from N(0, 1).

    The observed cells come as their count, sum and sum of squares. Each censored cell counts
    `weight` times. One more cell from N(0, 1) keeps the answer finite.
    """
    mean, sd = 0.0, 1.0
    cells = count + weight * len(lower) + 1.0
    for _ in range(_EM_STEPS):
        first, second = total, squares + 1.0
        for k in range(len(lower)):
            _, shift, spread = normal.moments(
                (lower[k] - mean) / sd, (upper[k] - mean) / sd, (upper[k] - lower[k]) / sd
            )
            expected = mean + sd * shift
            first += weight * expected
            second += weight * (expected * expected + sd * sd * spread)
        mean = first / cells
        sd = math.sqrt(second / cells - mean * mean)
    return mean, sd
