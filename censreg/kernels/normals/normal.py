"""The standard normal on an interval: its mass, its moments, and exact draws.

An interval comes as (lower, upper, width). The width is passed because upper - lower has lost
most of its digits once a narrow interval has been shifted far from zero.
"""

import math

import numpy as np
from scipy.special import erfcx

from ...arrays import Rng
from ..jit import compiled, inlined, lean

LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)
_ROOT_HALF = math.sqrt(0.5)
# Beyond this many sd the continued fraction converges in under 30 terms.
_FAR_TAIL = 6.0
# Eight nodes integrate exp(-c t - t^2 / 2) to rounding error while width * (1 + |c|) < 1.
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)
# Bounds, and the mean of the standard normal above each.
_STEPS_PER_SD = 64
_BOUNDS = np.arange(-_FAR_TAIL * _STEPS_PER_SD, _FAR_TAIL * _STEPS_PER_SD + 1) / _STEPS_PER_SD
_TABLE = np.column_stack([_BOUNDS, math.sqrt(2 / math.pi) / erfcx(_BOUNDS * _ROOT_HALF)])


@compiled
def _tail_moments(lower: float) -> tuple[float, float, float]:
    """Log mass, mean and variance above `lower`."""
    if lower < -37.0:
        return 0.0, 0.0, 1.0
    if lower < _FAR_TAIL:
        mass = 0.5 * math.erfc(lower * _ROOT_HALF)
        mean = math.exp(-0.5 * lower * lower - LOG_ROOT_TWO_PI) / mass
        return math.log(mass), mean, 1.0 - mean * (mean - lower)
    # Laplace's continued fraction gives mean - lower, and the variance, with no subtraction.
    remainder = 0.0
    for term in range(28, 1, -1):
        remainder = term / (lower + remainder)
    excess = 1.0 / (lower + remainder)
    mean = lower + excess
    log_tail = -0.5 * lower * lower - LOG_ROOT_TWO_PI - math.log(mean)
    return log_tail, mean, excess * (remainder - excess)


@compiled
def _narrow_moments(centre: float, width: float) -> tuple[float, float, float]:
    mass = first = second = 0.0
    for k in range(len(_NODES)):
        offset = 0.5 * width * _NODES[k]
        density = _WEIGHTS[k] * math.exp(-offset * (centre + 0.5 * offset))
        mass += density
        first += density * offset
        second += density * offset * offset
    first /= mass
    log_total = math.log(0.5 * width * mass) - 0.5 * centre * centre - LOG_ROOT_TWO_PI
    return log_total, centre + first, second / mass - first * first


@compiled
def moments(lower: float, upper: float, width: float) -> tuple[float, float, float]:
    """Log mass, mean and variance of the standard normal on the interval."""
    sign = 1.0
    if upper < -lower:
        lower, upper, sign = -upper, -lower, -1.0
    centre = lower + 0.5 * width
    if width * (1.0 + abs(centre)) < 1.0:
        log_narrow, mean, variance = _narrow_moments(centre, width)
        return log_narrow, sign * mean, variance
    log_near, mean, variance = _tail_moments(lower)
    if width * centre > 700.0 or upper == np.inf:
        return log_near, sign * mean, variance
    # The interval is the near tail less the far one: a mixture with one negative weight.
    log_far, far_mean, far_variance = _tail_moments(upper)
    if lower > 0.0:
        ratio = math.exp(-width * centre) * mean / far_mean
    else:
        ratio = math.exp(log_far - log_near)
    odds, gap = ratio / (1.0 - ratio), far_mean - mean
    variance += odds * (variance - far_variance) - odds * (1.0 + odds) * gap * gap
    return log_near + math.log1p(-ratio), sign * (mean - odds * gap), variance


@inlined
def mean_and_variance(lower: float, upper: float, width: float) -> tuple[float, float]:
    """As `moments`, but from a table for the usual half-line. That is good to 1e-7."""
    sign, bound = (-1.0, -upper) if lower == -np.inf else (1.0, lower)
    if width == np.inf and bound < _FAR_TAIL:
        if bound < -_FAR_TAIL:
            return 0.0, 1.0
        place = np.uintp((bound + _FAR_TAIL) * _STEPS_PER_SD + 0.5)
        node, mean = _TABLE[place, 0], _TABLE[place, 1]
        slope, offset = mean * (mean - node), bound - node
        mean += offset * (slope + 0.5 * offset * (slope * (2.0 * mean - node) - mean))
        return sign * mean, 1.0 - mean * (mean - bound)
    return moments(lower, upper, width)[1:]


@compiled
def log_mass(lower: float, upper: float, width: float) -> float:
    if upper < -lower:
        lower, upper = -upper, -lower
    if upper == np.inf and lower < _FAR_TAIL:
        return math.log(0.5 * math.erfc(lower * _ROOT_HALF))
    return moments(lower, upper, width)[0]


@lean
def draw(rng: Rng, lower: float, upper: float, width: float) -> float:
    """One draw by rejection (Robert, 1995). Each branch accepts a third of its proposals or more.

    The tests are written so that NaN leaves the loop at once and reaches the caller.
    """
    sign = 1.0
    if upper < -lower:
        lower, upper, sign = -upper, -lower, -1.0
    peak = max(lower, 0.0)
    if width * (peak + 0.5 * width) < 1.5:
        while True:
            value = lower + width * rng.random()
            if not rng.standard_exponential() < 0.5 * (value - peak) * (value + peak):
                return sign * value
    if lower < -0.4:
        while True:
            value = rng.standard_normal()
            if not (value < lower or value > upper):
                return sign * value
    rate = 0.5 * (lower + math.sqrt(lower * lower + 4.0))
    scale = 1.0 / rate
    while True:
        excess = rng.standard_exponential() * scale
        miss = excess - scale  # rate - lower = 1 / rate
        if not (excess > width or rng.standard_exponential() < 0.5 * miss * miss):
            return sign * (lower + excess)


@lean
def draw_between(rng: Rng, mean: float, sd: float, lower: float, upper: float) -> float:
    """One draw of N(mean, sd^2) on [lower, upper]."""
    unit = 1.0 / sd
    standard = draw(rng, (lower - mean) * unit, (upper - mean) * unit, (upper - lower) * unit)
    return clip(mean + sd * standard, lower, upper)


@lean
def clip(value: float, lower: float, upper: float) -> float:
    """Undo the rounding that can carry a draw past its bound. NaN stays NaN."""
    if value < lower:
        return lower
    return upper if value > upper else value
