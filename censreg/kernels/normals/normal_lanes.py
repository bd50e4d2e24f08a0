"""The standard normal on `Lanes`, with no branch: tails, quantiles and truncated draws.

The polynomials are interpolated from SciPy's functions at import, and are good to about 1e-13.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev
from scipy import special

from ...arrays import AnyArray, Floats, Rng
from .. import simd
from ..jit import compiled, inlined
from ..simd import Lanes, least, most, where

# Past this many sd a tail's probability is near the smallest double.
FARTHEST = 35.0
_SMALLEST = 1e-300
_LOG_TWO = math.log(2)


def _interpolated(function: Callable[[Any], Any], degree: int) -> Any:
    """On [-1, 1]."""
    return simd.polynomial(chebyshev.cheb2poly(chebyshev.chebinterpolate(function, degree)))


def _affine(start: float, end: float) -> tuple[float, float]:
    """The slope and intercept that take [start, end] to [-1, 1]."""
    return 2 / (end - start), (start + end) / (start - end)


_TAIL_SHIFT = 5.0
_TAIL_SLOPE, _TAIL_INTERCEPT = _affine(1 / (FARTHEST + _TAIL_SHIFT), 1 / _TAIL_SHIFT)
_ROOT_SLOPE, _ROOT_INTERCEPT = _affine((-2 * math.log(_SMALLEST)) ** -0.25, (2 * _LOG_TWO) ** -0.25)


def _scaled_tail(t: Floats) -> Floats:
    inverse = (t - _TAIL_INTERCEPT) / _TAIL_SLOPE
    return special.erfcx((1 / inverse - _TAIL_SHIFT) / math.sqrt(2)) / 2 / inverse


def _quantile_over_radius(t: Floats) -> Floats:
    radius = ((t - _ROOT_INTERCEPT) / _ROOT_SLOPE) ** -2.0
    return -special.ndtri_exp(-(radius**2) / 2) / radius


_two_to_half = _interpolated(lambda t: 2 ** (t / 2), 11)
_artanh_over_argument = simd.polynomial(2 / np.arange(1, 20, 2))
_tail_factor = _interpolated(_scaled_tail, 19)
_quantile_factor = _interpolated(_quantile_over_radius, 25)


@inlined
def exp(x: Lanes) -> Lanes:
    """For x from -700 to 700."""
    twos = x * (1 / _LOG_TWO)
    whole = simd.rounded(twos)
    return _two_to_half((twos - whole) * 2.0) * simd.power_of_two(whole)


@inlined
def log(x: Lanes) -> Lanes:
    whole = simd.exponent(x * math.sqrt(2.0))
    unit = simd.power_of_two(whole)
    ratio = (x - unit) / (x + unit)
    return whole * _LOG_TWO + ratio * _artanh_over_argument(ratio * ratio)


@inlined
def sides(bound: Lanes) -> tuple[Lanes, Lanes]:
    """The probabilities below and above, the smaller to full relative precision."""
    distance = least(most(bound, 0.0 - bound), FARTHEST)
    inverse = 1.0 / (distance + _TAIL_SHIFT)
    factor = _tail_factor(inverse * _TAIL_SLOPE + _TAIL_INTERCEPT) * inverse
    tail = factor * exp(distance * distance * -0.5)
    return where(bound < 0.0, tail, 1.0 - tail), where(bound < 0.0, 1.0 - tail, tail)


@inlined
def radius(below: Lanes, above: Lanes) -> Lanes:
    """sqrt(-2 log p) for the smaller of a point's two probabilities, with the point's sign."""
    size = simd.sqrt(log(least(most(least(below, above), _SMALLEST), 0.5)) * -2.0)
    return where(below < above, 0.0 - size, size)


@inlined
def point_at(radius: Lanes) -> Lanes:
    root = simd.sqrt(most(radius, 0.0 - radius))
    return radius * _quantile_factor(_ROOT_SLOPE / root + _ROOT_INTERCEPT)


@inlined
def split(below: Lanes, above: Lanes, dropout: Lanes, level: Lanes) -> tuple[Lanes, Lanes]:
    """The normal's probabilities on the two sides of a quantile under dropout.

    That density is phi(x) below a bound, whose own sides are given, and dropout * phi(x) above it.
    """
    mass = below + dropout * above
    before, past = level * mass, (1.0 - level) * mass / most(dropout, _SMALLEST)
    inside = before < below
    return where(inside, before, 1.0 - past), where(inside, above + (below - before), past)


@inlined
def draw_below(bound: Lanes, dropout: Lanes, uniform: Lanes) -> tuple[Lanes, Lanes]:
    """A draw from that density, and its mass."""
    below, above = sides(bound)
    left, right = split(below, above, dropout, uniform)
    return point_at(radius(left, right)), below + dropout * above


@inlined
def masses(lower: Lanes, upper: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """The probabilities below, within and above two bounds."""
    under_lower, over_lower = sides(lower)
    under_upper, over_upper = sides(upper)
    mass = most(where(lower < 0.0, under_upper - under_lower, over_lower - over_upper), _SMALLEST)
    return under_lower, mass, over_upper


@inlined
def draw_within(lower: Lanes, upper: Lanes, uniform: Lanes) -> tuple[Lanes, Lanes]:
    """A draw between two bounds, and the probability there."""
    below, mass, above = masses(lower, upper)
    value = point_at(radius(below + uniform * mass, above + (1.0 - uniform) * mass))
    return least(most(value, lower), upper), mass


@compiled
def streams(rng: Rng) -> AnyArray:
    """A state for `simd.fill_uniform`, seeded from the generator."""
    state = np.empty(4 * simd.WIDTH, np.uint64)
    for k in range(len(state)):
        high, low = np.uint64(rng.random() * 2.0**32), np.uint64(rng.random() * 2.0**32)
        state[k] = (high << np.uint64(32)) | low
    return state
