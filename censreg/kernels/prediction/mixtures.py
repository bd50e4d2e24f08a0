"""Densities, probabilities and quantiles of one mixture of normal distributions per row."""

import math
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Ints
from ..jit import compiled
from ..normals import normal

_ROOT_HALF = math.sqrt(0.5)


class Normals(NamedTuple):
    """The components of row i lie at starts[i]:starts[i + 1]."""

    starts: Ints
    weights: Floats
    means: Floats
    sds: Floats


@compiled
def log_score(normals: Normals, rows: Ints, lower: Floats, upper: Floats) -> Floats:
    """The log density where the bounds are equal, and elsewhere the log probability between."""
    scores = np.empty(len(rows))
    for k in range(len(rows)):
        first, last = normals.starts[rows[k]], normals.starts[rows[k] + 1]
        if not lower[k] <= upper[k]:
            scores[k] = np.nan
            continue
        peak, total = -np.inf, 0.0
        for part in range(first, last):
            sd = normals.sds[part]
            below = (lower[k] - normals.means[part]) / sd
            if lower[k] == upper[k]:
                term = -0.5 * below * below - math.log(sd) - normal.LOG_ROOT_TWO_PI
            else:
                above = (upper[k] - normals.means[part]) / sd
                term = normal.log_mass(below, above, (upper[k] - lower[k]) / sd)
            if term > peak:
                peak, total = term, total * math.exp(peak - term) + normals.weights[part]
            elif term > -np.inf:
                total += normals.weights[part] * math.exp(term - peak)
        scores[k] = peak + math.log(total) if total else -np.inf
    return scores


@compiled
def _tail_and_density(normals: Normals, row: int, value: float, sign: float) -> tuple[float, float]:
    """The probability below `value`, or above it if the sign is negative, and the density there."""
    first, last = normals.starts[row], normals.starts[row + 1]
    tail = density = 0.0
    for part in range(first, last):
        z = (value - normals.means[part]) / normals.sds[part]
        tail += normals.weights[part] * 0.5 * math.erfc(-sign * z * _ROOT_HALF)
        height = math.exp(-0.5 * z * z - normal.LOG_ROOT_TWO_PI) / normals.sds[part]
        density += normals.weights[part] * height
    return min(tail, 1.0), density


@compiled
def tail(normals: Normals, rows: Ints, values: Floats, sign: float) -> Floats:
    tails = np.empty(len(rows))
    for k in range(len(rows)):
        tails[k] = _tail_and_density(normals, rows[k], values[k], sign)[0]
    return tails


@compiled
def quantile(normals: Normals, rows: Ints, levels: Floats, standard: Floats) -> Floats:
    """Newton's method within a bracket. `standard` holds the standard normal's quantiles."""
    quantiles = standard.copy()
    for k in range(len(rows)):
        if not math.isfinite(standard[k]):
            continue
        first, last = normals.starts[rows[k]], normals.starts[rows[k] + 1]
        low, high, value = np.inf, -np.inf, 0.0
        for part in range(first, last):
            own = normals.means[part] + standard[k] * normals.sds[part]
            low, high, value = min(low, own), max(high, own), value + own * normals.weights[part]
        sign, wanted = (1.0, levels[k]) if levels[k] < 0.5 else (-1.0, 1.0 - levels[k])
        for _ in range(200):
            reached, density = _tail_and_density(normals, rows[k], value, sign)
            excess = sign * (reached - wanted)
            low, high = (low, value) if excess > 0.0 else (value, high)
            step = value - excess / density
            value = step if low <= step <= high else 0.5 * (low + high)
            if abs(excess) < 1e-7 * wanted or not low < high:
                break
        quantiles[k] = value
    return quantiles
