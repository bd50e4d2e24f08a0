"""Scores of predictions, row by row, and the standard errors of their means."""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..censored import Censored
from ..model.chances import Chances
from ..model.predictive import Predictive
from ..standard_errors import Mean as Mean
from ..standard_errors import mean_of as mean_of

COVERAGE_LEVEL = 0.9
_CRPS_DRAWS = 400


class RowScores(NamedTuple):
    """Squared error and CRPS are on the model's scale, and NaN where the response is censored.

    For a binary response both are the Brier score, and `rank` is the chance of the second class.
    """

    log_score: Floats
    squared_error: Floats
    crps: Floats
    rank: Floats  # the probability below y, drawn at random within a censored y's interval

    @property
    def covered(self) -> Floats:
        return (np.abs(self.rank - 0.5) <= COVERAGE_LEVEL / 2).astype(float)

    @classmethod
    def joined(cls, parts: "list[RowScores]") -> "RowScores":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))


def score_rows(predictive: Predictive, y: Censored) -> RowScores:
    if isinstance(predictive, Chances):
        errors = (predictive.by_class[:, 1] - y.lower) ** 2
        return RowScores(predictive.logpdf(y), errors, errors, predictive.by_class[:, 1])
    rng = np.random.default_rng(0)
    below, within = predictive.cdf(y.lower), predictive.cdf(y.upper)
    plain = predictive._on_model_scale()
    truth = np.where(y.observed, predictive._model_scale(y.lower), np.nan)
    draws = np.sort(plain.sample(_CRPS_DRAWS, rng), axis=0)
    # E|Y - y| - E|Y - Y'| / 2, the second term from the order statistics and without bias.
    ranks = 2 * np.arange(_CRPS_DRAWS) - (_CRPS_DRAWS - 1)
    crps = np.abs(draws - truth).mean(axis=0) - ranks @ draws / (_CRPS_DRAWS * (_CRPS_DRAWS - 1))
    rank = below + rng.random(len(y)) * (within - below)
    return RowScores(predictive.logpdf(y), (plain.mean - truth) ** 2, crps, rank)
