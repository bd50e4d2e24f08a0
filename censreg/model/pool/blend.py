"""From the chains' answers to one mixture of normals for each row.

A chain's weight is its recipe's, shared among that recipe's chains, and is less for a row of which
it is unsure. Its components share that weight by their chances, raised to a power.

Under those weights, let m be the mean of the components' means, B their variance, and V the mean of
the components' variances. A component with the mean d above m and the variance v then becomes

    N(centre + contraction d,  own v + between B + within V),    centre = shift + slope m.

Two wider normals round the centre give the tails.
"""

from typing import NamedTuple

import numpy as np
from pydantic import PositiveFloat

from ...arrays import Floats, Ints
from ...project.section import Section

FAR_VARIANCE = 0.5  # the least of the widest normal, for a response whose variance is 1


class Blend(Section):
    weights: list[PositiveFloat]  # by recipe, as is the next
    powers: list[PositiveFloat]
    doubt: float  # a chain's weight falls with its predictive variance, to this power
    shift: float
    slope: float
    contraction: PositiveFloat
    own: PositiveFloat
    between: PositiveFloat
    within: PositiveFloat
    tail_shares: list[PositiveFloat]
    tail_widths: list[PositiveFloat]  # their variances, over B + V
    least_variance: PositiveFloat


class Blended(NamedTuple):
    """The axes are (row, normal), where the last two normals are the tails."""

    weights: Floats
    means: Floats
    variances: Floats
    # What they were made from.
    chances: Floats  # (row, chain, place), as is the next
    misses: Floats  # a component's mean square about its chain's mean
    spreads: Floats  # (row, chain), as is the next: the chain's variance
    by_chain: Floats  # its weight
    gaps: Floats  # (row, normal)
    mean: Floats
    between: Floats
    within: Floats


def blended(blend: Blend, recipes: Ints, answers: Floats) -> Blended:
    """`recipes` gives each chain's."""
    rows, core = answers.shape[1], answers.shape[2] * answers.shape[3]
    chances = np.exp(np.maximum(answers[0] * np.array(blend.powers)[recipes, None], -100.0))
    chances /= np.einsum("ick->ic", chances)[..., None]
    misses = (
        answers[2] + (answers[1] - np.einsum("ick,ick->ic", chances, answers[1])[..., None]) ** 2
    )
    spreads = np.einsum("ick,ick->ic", chances, misses)
    by_chain = spreads**-blend.doubt * (np.array(blend.weights) / np.bincount(recipes))[recipes]
    by_chain /= by_chain.sum(axis=1, keepdims=True)
    shares = (chances * by_chain[..., None]).reshape(rows, core)
    own_means, own_variances = answers[1:].reshape(2, rows, core)
    mean, within = _dot(shares, own_means), _dot(shares, own_variances)
    gaps = own_means - mean
    between = _dot(shares * gaps, gaps)

    weights, means, variances = np.empty((3, rows, core + 2))
    np.multiply(shares, 1 - sum(blend.tail_shares), out=weights[:, :core])
    weights[:, core:], means[:, core:] = blend.tail_shares, blend.shift + blend.slope * mean
    np.add(blend.contraction * gaps, means[:, -1:], out=means[:, :core])
    added = blend.between * between + blend.within * within + blend.least_variance
    np.add(blend.own * own_variances, added, out=variances[:, :core])
    variances[:, core:] = (between + within) * blend.tail_widths
    variances[:, core:] += blend.least_variance, FAR_VARIANCE
    parts = chances, misses, spreads, by_chain, gaps, mean, between, within
    return Blended(weights, means, variances, *parts)


def _dot(left: Floats, right: Floats) -> Floats:
    return np.einsum("ij,ij->i", left, right)[:, None]
