"""Over-relaxed draws (Adler, 1981).

Each keeps its distribution, and has the correlation `relaxation` with the current value. At 0 it
is a fresh draw. Below 0 it overshoots the mean, which shortens a chain's random walk.
"""

import math

import numpy as np

from ..arrays import Floats, Rng
from . import linalg
from .jit import compiled

_LEAST_DF_TO_RELAX = 50.0


@compiled
def relaxed_normal(rng: Rng, current: float, relaxation: float) -> float:
    """It keeps N(0, 1)."""
    return relaxation * current + math.sqrt(1.0 - relaxation**2) * rng.standard_normal()


@compiled
def relaxed_chi(rng: Rng, df: float, current: float, relaxation: float) -> float:
    """It keeps chi(df): the step of its normal approximation, with a Metropolis test."""
    if relaxation == 0.0 or df < _LEAST_DF_TO_RELAX:
        return math.sqrt(2.0 * rng.standard_gamma(df / 2))
    mode, sd = math.sqrt(df - 1.0), math.sqrt(0.5)
    proposed = mode + sd * relaxed_normal(rng, (current - mode) / sd, relaxation)
    log_ratio = (df - 1.0) * math.log(max(proposed, 0.0) / current)
    log_ratio -= 0.5 * (proposed**2 - current**2)
    log_ratio += (proposed - mode) ** 2 - (current - mode) ** 2
    return proposed if log_ratio > -rng.standard_exponential() else current


@compiled
def wishart_root(
    rng: Rng, scatter: Floats, df: float, current: Floats, relaxation: float
) -> Floats:
    """A lower triangular R with R'R ~ Wishart(df, scatter^-1), by Bartlett's decomposition.

    With scatter = L L', the entries of R L are independent, so each can be over-relaxed.
    """
    p, factor = len(scatter), linalg.cholesky(scatter)
    bartlett = linalg.lower_product(current, factor) if relaxation else np.zeros((p, p))
    for i in range(p):
        for j in range(i):
            bartlett[i, j] = relaxed_normal(rng, bartlett[i, j], relaxation)
        bartlett[i, i] = relaxed_chi(rng, df - p + 1 + i, bartlett[i, i], relaxation)
    return linalg.lower_product(bartlett, linalg.invert_lower(factor))
