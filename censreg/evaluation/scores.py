"""Scores of predictions, row by row, and the standard errors of their means."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ..arrays import AnyArray, Floats
from ..censored import Censored
from ..model.predictive import Predictive

COVERAGE_LEVEL = 0.9
_CRPS_DRAWS = 400
_FEW_CLUSTERS = 8


class RowScores(NamedTuple):
    """Squared error and CRPS are on the model's scale, and NaN where the response is censored."""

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


class Mean(NamedTuple):
    value: float
    se: float

    def __str__(self) -> str:
        return f"{self.value:+.3f} a row (standard error {self.se:.3f})"


def score_rows(predictive: Predictive, y: Censored) -> RowScores:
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


def mean_of(values: Floats, groups: AnyArray | None = None) -> Mean:
    """The standard error is clustered by group. Few clusters can only raise it."""
    count = len(values)
    if count < 2 or not np.isfinite(values).all():
        with np.errstate(invalid="ignore"):
            return Mean(float(values.sum() / count) if count else np.nan, np.nan)
    deviations = values - values.mean()
    se = deviations.std(ddof=1) / np.sqrt(count)
    if groups is not None:
        totals = np.bincount(pd.factorize(groups)[0], deviations)
        if (clusters := len(totals)) > 1:
            clustered = np.sqrt(totals @ totals * clusters / (clusters - 1)) / count
            se = max(se, clustered) if clusters < _FEW_CLUSTERS else clustered
    return Mean(float(values.mean()), float(se))
