"""Whether a pool is fit to predict, judged on its predictions.

Its chains are meant to differ, so comparing their coefficients would say nothing. What matters is
how far another seed would move the pool's answers, and whether some chain spoils them.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from ....arrays import Floats, Pair
from ....standard_errors import mean_of
from ...fitted import Verdict
from ...pool.blend import Blended, blended
from ...pool.pool import Pool
from .blending import log_scores

# Another seed then moves a prediction by a quarter of its sd, which costs 0.03 nats a row.
LEAST_PREDICTION_ESS = 16
# A chain strays if on most rows it is further from its recipe's median than this many of its own
# sd, and than this many times as far as is usual in that recipe.
_STRAY_SD, _STRAY_RATIO = 2.0, 5.0
_SD_OF_CHANCE = 0.2
_MOST_SHORTFALL = 0.1  # nats a row, beyond three standard errors
_CURE = "Look for wild values in the data, then try another `random_state`."


class Precision(NamedTuple):
    """Of the predictive means, or of a binary response's chances, over some rows."""

    mcse: float  # root mean square, on the standardised scale
    ess: float  # as many independent draws of the response would give the mean as precisely


def judge(pool: Pool, rows: Pair, held_out: Floats | None = None) -> tuple[Verdict, Precision]:
    """On the standardised bounds of labelled rows (w, x, y).

    Training rows must score no worse than they did when they were held out.
    """
    answers = pool.answers(rows[0][:, :-1], rows[1][:, :-1])
    if not np.isfinite(answers).all():
        fault = "some rows have no finite prediction. Look for wild values in the data."
        return Verdict(passed=False, text=f"Not fit to predict: {fault}"), Precision(np.nan, np.nan)
    made = blended(pool.blend, pool.recipes, answers)
    pulls, variances = _pulls(pool, made)
    errors = (pulls**2).sum(axis=1)
    precision = Precision(np.sqrt(errors.mean()), 1 / max(np.mean(errors / variances), 1e-12))
    figures = (
        f"predictions have an ESS of {precision.ess:,.0f}, "
        f"which is a Monte Carlo error of {precision.ess**-0.5:.2f} sd"
    )
    fault = _stray(pool, made, answers)
    if not fault and held_out is not None:
        loss = mean_of(held_out - log_scores(made, rows[0][:, -1], rows[1][:, -1], 0.0))
        if loss.value > _MOST_SHORTFALL + 3 * loss.se:
            fault = f"its own rows score {loss.value:.2f} less than when held out. {_CURE}"
    if not fault and precision.ess < LEAST_PREDICTION_ESS:
        fault = f"{figures} (the standard is an ESS of {LEAST_PREDICTION_ESS}). Raise `chains`."
    text = f"Not fit to predict: {fault}" if fault else f"Fit to predict: {figures}."
    return Verdict(passed=not fault, text=text), precision


def _pulls(pool: Pool, made: Blended) -> Pair:
    """How far each chain moves each row's mean from where its recipe's others would have it.

    The chains of a recipe are independent given the data, so the squares sum to that mean's
    variance. With them comes each row's predictive variance.
    """
    if pool.kind.is_binary:
        values = ndtr(made.means / np.sqrt(made.variances))
        mean = (made.weights * values).sum(axis=1)
        variances, own = mean * (1 - mean) + 1e-3, values[:, :-2]
    else:
        gaps = made.means - made.means[:, -1:]
        variances = (made.weights * (made.variances + gaps**2)).sum(axis=1)
        own = pool.blend.slope * made.gaps
    means = (made.chances * own.reshape(made.chances.shape)).sum(axis=2)
    together = pool.recipes[:, None] == pool.recipes
    centres = (means * made.by_chain) @ together / (made.by_chain @ together)
    counts = together.sum(axis=0)
    return made.by_chain * (means - centres) * np.sqrt(counts / (counts - 1)), variances


def _stray(pool: Pool, made: Blended, answers: Floats) -> str:
    values, sds = answers[1], np.sqrt(made.spreads)
    if pool.kind.is_binary:  # latent values of -4 and -8 say the same
        values, sds = ndtr(values / np.sqrt(answers[2])), np.full(sds.shape, _SD_OF_CHANCE)
    means = (made.chances * values).sum(axis=2)
    for recipe, part in enumerate(pool.parts):
        chains = np.flatnonzero(pool.recipes == recipe)
        gaps = np.abs(means[:, chains] - np.median(means[:, chains], axis=1, keepdims=True))
        far = np.median(gaps / sds[:, chains], axis=0)
        if far.max() > max(_STRAY_SD, _STRAY_RATIO * np.median(far)):
            return (
                f"chain {chains[far.argmax()]} ({part.name}) predicts {far.max():.1f} sd away from "
                f"the others of its kind. {_CURE}"
            )
    return ""
