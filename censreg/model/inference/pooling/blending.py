"""Learning a pool's blend: the best penalised log score on rows that their chains left out."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit, ndtr, softmax

from ....arrays import Floats, Ints
from ...pool.blend import Blend, Blended, blended

# Each setting's prior mean and sd, on the scale on which `_blend_of` reads it.
_WEIGHT, _POWER = (0.0, 1.5), (0.0, 1.0)
_SHAPE = {
    "shift": (0.0, 0.05),
    "slope": (1.0, 0.1),
    "contraction": (1.0, 0.3),
    "own": (-0.5, 0.5),
    "between": (-1.5, 0.5),
    "within": (-2.0, 0.5),
    "near share": (-2.0, 1.0),
    "far share": (-5.0, 1.0),
    "near width": (0.3, 0.7),
    "far width": (1.5, 0.7),
    "doubt": (0.2, 0.5),
}
_MOST_CONTRACTION = 1.2
_LEAST_SD_PER_GRAIN = 0.15
_LEAST_DENSITY = 1e-12  # so that one wild row cannot set the tails
_MOST_STEPS, _ROUGH_STEPS, _ROWS_AT_ONCE = 30, 15, 128


class HeldOut(NamedTuple):
    """Labelled rows. Four chains that each left out a quarter count here as one."""

    recipes: Ints  # each chain's
    answers: Floats
    lower: Floats  # of the response
    upper: Floats
    grain: float


def learn_blend(held: HeldOut, roughly: bool = False) -> Blend:
    count = held.recipes.max() + 1
    centres, sds = np.transpose([*[_WEIGHT] * count, *[_POWER] * count, *_SHAPE.values()])

    def loss(standard: Floats) -> tuple[float, Floats]:
        score, gradient = score_and_gradient(centres + sds * standard, held)
        return float(standard @ standard) / 2 - score, standard - gradient * sds

    options = {"maxiter": _ROUGH_STEPS if roughly else _MOST_STEPS, "ftol": 2e-5}
    limits = [(-5, 5)] * len(sds)
    found = minimize(loss, 0 * sds, jac=True, method="L-BFGS-B", bounds=limits, options=options)
    return _blend_of(centres + sds * found.x, held.grain)


def _blend_of(settings: Floats, grain: float) -> Blend:
    weights, powers = np.split(settings[: -len(_SHAPE)], 2)
    shape = settings[-len(_SHAPE) :]
    own, between, within = np.exp(shape[3:6]).tolist()
    return Blend.model_construct(
        weights=softmax(weights).tolist(),
        powers=expit(powers).tolist(),
        shift=float(shape[0]),
        slope=float(shape[1]),
        contraction=float(_MOST_CONTRACTION * expit(shape[2])),
        own=own,
        between=between,
        within=within,
        tail_shares=softmax(np.r_[shape[6:8], 0])[:2].tolist(),
        tail_widths=np.exp(shape[8:10]).tolist(),
        doubt=float(shape[10]),
        least_variance=(_LEAST_SD_PER_GRAIN * grain) ** 2 + 1e-10,
    )


def densities(made: Blended, lower: Floats, upper: Floats, grain: float) -> Floats:
    """Each normal's density of a row's response, and its slopes in the mean and the variance.

    A value's rounding adds to the variance, so that a spike on a grid's point gains nothing.
    """
    is_open = lower < upper
    precisions = 1 / (made.variances + np.where(is_open, 0.0, grain**2 / 12)[:, None])
    roots, out = np.sqrt(precisions), np.empty((3, *precisions.shape))
    gaps = (np.where(is_open, 0.0, lower)[:, None] - made.means) * roots
    squares = gaps * gaps
    out[0] = np.exp(np.maximum(squares * -0.5, -100.0)) * roots / np.sqrt(2 * np.pi)
    out[1], out[2] = out[0] * gaps * roots, out[0] * (squares - 1) * precisions / 2
    out[:, is_open] = 0.0
    for sign, side in ((-1, lower), (1, upper)):
        out[0, is_open & (side == np.inf)] += 1.0
        rows = np.flatnonzero(is_open & np.isfinite(side))
        gaps = (side[rows, None] - made.means[rows]) * roots[rows]
        heights = sign * np.exp(np.maximum(gaps * gaps * -0.5, -100.0)) / np.sqrt(2 * np.pi)
        out[:, rows] += [
            sign * ndtr(gaps),
            -heights * roots[rows],
            heights * gaps * precisions[rows] / -2,
        ]
    return out


def log_scores(made: Blended, lower: Floats, upper: Floats, grain: float) -> Floats:
    heights = densities(made, lower, upper, grain)[0]
    return np.log(np.einsum("ij,ij->i", made.weights, heights) + _LEAST_DENSITY)


def held_out_scores(held: HeldOut, blend: Blend) -> Floats:
    made = blended(blend, held.recipes, held.answers)
    return log_scores(made, held.lower, held.upper, held.grain)


def of_recipes(blend: Blend, recipes: Ints) -> Blend:
    weights, powers = np.array([blend.weights, blend.powers])[:, recipes]
    shares = weights / weights.sum()
    return blend.model_copy(update={"weights": shares.tolist(), "powers": powers.tolist()})


def score_and_gradient(settings: Floats, held: HeldOut) -> tuple[float, Floats]:
    """Of the rows' total log score."""
    blend, rows = _blend_of(settings, held.grain), len(held.lower)
    pieces = (slice(first, first + _ROWS_AT_ONCE) for first in range(0, rows, _ROWS_AT_ONCE))
    total = np.sum([_of_piece(blend, held, piece) for piece in pieces], axis=0)
    return total[0], total[1:]


def _of_piece(blend: Blend, held: HeldOut, rows: slice) -> Floats:
    """The chain rule, backwards through `blended` and `_blend_of`."""
    answers, recipes = np.ascontiguousarray(held.answers[:, rows]), held.recipes
    made = blended(blend, recipes, answers)
    by_weight, by_mean, by_variance = each = densities(
        made, held.lower[rows], held.upper[rows], held.grain
    )
    scores = np.einsum("ij,ij->i", made.weights, by_weight) + _LEAST_DENSITY
    each /= scores[:, None]
    each[1:] *= made.weights
    own_variances = answers[2].reshape(made.gaps.shape)

    by_centre, by_core = by_mean.sum(axis=1, keepdims=True), by_mean[:, :-2].sum(1, keepdims=True)
    by_added, by_tails = by_variance[:, :-2].sum(1, keepdims=True), by_variance[:, -2:]
    by_total = (by_tails * blend.tail_widths).sum(axis=1, keepdims=True)
    by_share = (1 - sum(blend.tail_shares)) * by_weight[:, :-2]
    by_share += made.gaps * (
        blend.slope * by_centre
        - blend.contraction * by_core
        + (blend.between * by_added + by_total) * made.gaps
    )
    by_share += (blend.within * by_added + by_total) * own_variances
    by_chance = by_share.reshape(made.chances.shape) * made.by_chain[..., None]
    by_log_weight = np.einsum("ick,ick->ic", by_chance, made.chances)
    by_log_weight -= made.by_chain * by_log_weight.sum(axis=1, keepdims=True)
    by_chance -= (blend.doubt * by_log_weight / made.spreads)[..., None] * made.misses
    by_chance *= made.chances
    typical = np.einsum("ick,ick->ic", made.chances, answers[0])
    by_power = np.einsum("ick,ick->c", by_chance, answers[0] - typical[..., None])
    powers = np.array(blend.powers)
    contraction = blend.contraction * (1 - blend.contraction / _MOST_CONTRACTION)
    return np.r_[
        np.log(scores).sum(),
        np.bincount(recipes, by_log_weight.sum(axis=0)),
        np.bincount(recipes, by_power) * powers * (1 - powers),
        by_centre.sum(),
        (by_centre * made.mean).sum(),
        np.einsum("ij,ij", by_mean[:, :-2], made.gaps) * contraction,
        np.einsum("ij,ij", by_variance[:, :-2], own_variances) * blend.own,
        (by_added * made.between).sum() * blend.between,
        (by_added * made.within).sum() * blend.within,
        (by_weight[:, -2:] - 1).sum(axis=0) * blend.tail_shares,
        (by_tails * (made.between + made.within)).sum(axis=0) * blend.tail_widths,
        -(by_log_weight * np.log(made.spreads)).sum(),
    ]
