"""Exact draws of PG(1, eta), by Devroye's method (Polson, Scott and Windle, 2013, section 4).

With z = |eta| / 2, four times the draw has a density that is an alternating series. Its first term
is an inverse Gaussian below a join and an exponential above, and is the proposal.
"""

import math

import numpy as np

from ..arrays import Floats, Rng
from .jit import compiled
from .normals import normal

_JOIN = 0.64
_ROOT_JOIN = 0.8


@compiled
def polya_gamma(rng: Rng, etas: Floats) -> Floats:
    """NaN where eta is not finite."""
    draws = np.full(len(etas), np.nan)
    for row in range(len(etas)):
        z = 0.5 * abs(etas[row])
        if not math.isfinite(z):
            continue
        rate = math.pi**2 / 8 + 0.5 * z * z
        chance_above = _chance_above_join(z, rate)
        while True:
            if rng.random() < chance_above:
                x = _JOIN + rng.standard_exponential() / rate
            else:
                x = _inverse_gaussian_below_join(rng, z)
            if _is_accepted(x, rng.random()):
                break
        draws[row] = x / 4
    return draws


@compiled
def _chance_above_join(z: float, rate: float) -> float:
    near = normal.log_mass((1 - _JOIN * z) / _ROOT_JOIN, np.inf, np.inf) - z
    far = normal.log_mass((1 + _JOIN * z) / _ROOT_JOIN, np.inf, np.inf) + z
    log_odds = math.log(4 * rate / math.pi) + rate * _JOIN + near + math.log1p(math.exp(far - near))
    return 1 / (1 + math.exp(log_odds))


@compiled
def _inverse_gaussian_below_join(rng: Rng, z: float) -> float:
    """Its mean is 1 / z, and its shape 1."""
    while z * _JOIN < 1:  # the mean lies past the join, so tilt a draw for z = 0
        x = normal.draw(rng, 1 / _ROOT_JOIN, np.inf, np.inf) ** -2
        if rng.standard_exponential() > 0.5 * z * z * x:
            return x
    while True:
        half = 0.5 * rng.standard_normal() ** 2 / z
        ratio = 1 + half + math.sqrt(half * (2 + half))  # of each root to the mean, or its inverse
        x = (1 / ratio if rng.random() * (1 + ratio) < ratio else ratio) / z
        if x < _JOIN:
            return x


@compiled
def _is_accepted(x: float, uniform: float) -> bool:
    """Partial sums of the series, over its first term, close in on the chance from both sides."""
    decay = 0.5 * math.pi**2 * x if x > _JOIN else 2 / x
    bound, n = 1.0, 1
    while True:
        bound -= (2 * n + 1) * math.exp(-n * (n + 1) * decay)
        if uniform <= bound:
            return True
        bound += (2 * n + 3) * math.exp(-(n + 1) * (n + 2) * decay)
        if uniform > bound:
            return False
        n += 2
