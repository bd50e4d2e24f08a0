"""Scores of predictions, row by row."""

from typing import NamedTuple

import numpy as np
from scipy.stats import rankdata

from ..arrays import Floats
from ..censored import Censored
from ..model.prediction.binary import Chances
from ..model.prediction.distribution import Predictive

COVERAGE_LEVEL = 0.9
_CRPS_DRAWS = 400
_OFF_GRID = 0.01  # of a step


class RowScores(NamedTuple):
    """Squared error and CRPS are on the model's scale, and NaN where the response is censored.

    For a binary response both are the Brier score, and `rank` is the chance of the second class.
    """

    log_score: Floats
    squared_error: Floats
    crps: Floats
    rank: Floats  # the probability below y, drawn at random within a censored y's interval
    classes: Floats  # 0 or 1, and NaN unless the response is binary

    @property
    def is_binary(self) -> bool:
        return not np.isnan(self.classes).any()

    @property
    def by_name(self) -> dict[str, Floats]:
        """Values whose mean over rows is the named score, or its square for "rmse"."""
        if self.is_binary:
            return {"log_score": self.log_score, "brier": self.squared_error, "auc": self._auc}
        return {
            "log_score": self.log_score,
            "rmse": self.squared_error,
            "crps": self.crps,
            "coverage": self.covered,
        }

    @property
    def means(self) -> dict[str, float]:
        means = {}
        for name, values in self.by_name.items():
            measured = values[~np.isnan(values)]
            mean = measured.mean() if len(measured) else np.nan
            means[name] = float(np.sqrt(mean) if name == "rmse" else mean)
        return means

    def calibration(self) -> tuple[Floats, Floats, str]:
        """Probabilities as stated, the shares of rows that bore them out, and what they are of."""
        if self.is_binary:
            bins = np.array_split(np.argsort(self.rank), np.clip(len(self.rank) // 30, 2, 10))
            said, seen = np.transpose([(self.rank[b].mean(), self.classes[b].mean()) for b in bins])
            return said, seen, "in the second class"
        levels = np.linspace(0, 1, 41)
        within = (np.abs(self.rank - 0.5) <= levels[:, None] / 2).mean(axis=1)
        return levels, within, "within the central interval"

    @property
    def _auc(self) -> Floats:
        """The AUC plus each row's influence on it, which gives DeLong's standard error."""
        second = self.classes == 1
        if second.all() or not second.any():
            return np.full(len(second), np.nan)
        outranked = rankdata(self.rank)
        for side in (second, ~second):
            outranked[side] = (outranked[side] - rankdata(self.rank[side])) / (~side).sum()
        auc = outranked[second].mean()
        gaps = np.where(second, outranked, 1 - outranked) - auc
        return auc + gaps / np.where(second, second.mean(), 1 - second.mean())

    @property
    def covered(self) -> Floats:
        return (np.abs(self.rank - 0.5) <= COVERAGE_LEVEL / 2).astype(float)

    @classmethod
    def joined(cls, parts: "list[RowScores]") -> "RowScores":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))


def grid_step(y: Censored) -> float:
    """The spacing of a response whose values repeat and are all whole steps apart, or else 0."""
    values, counts = np.unique(y.lower[y.observed], return_counts=True)
    if len(values) < 2 or counts.max() < 2:
        return 0.0
    gaps = np.diff(values)
    step = gaps[gaps < 1.5 * gaps.min()].mean()
    return float(step) if np.abs(gaps / step - np.round(gaps / step)).max() < _OFF_GRID else 0.0


def score_rows(predictive: Predictive, y: Censored, step: float = 0.0) -> RowScores:
    """On a grid of this `step`, a value is scored by the probability of its cell, over the step.

    A density could gain without limit by spikes on the grid's points.
    """
    if isinstance(predictive, Chances):
        errors = (predictive.by_class[:, 1] - y.lower) ** 2
        return RowScores(predictive.logpdf(y), errors, errors, predictive.by_class[:, 1], y.lower)
    rng = np.random.default_rng(0)
    half = np.where(y.observed, step / 2, 0.0)
    cells = Censored(y.lower - half, y.upper + half)
    below, within = predictive.cdf(cells.lower), predictive.cdf(cells.upper)
    log_scores = predictive.logpdf(cells) - np.log(np.where(half, step, 1.0))
    plain = predictive._on_model_scale()
    truth = np.where(y.observed, predictive._model_scale(y.lower), np.nan)
    draws = np.sort(plain.sample(_CRPS_DRAWS, rng), axis=0)
    # E|Y - y| - E|Y - Y'| / 2, the second term from the order statistics and without bias.
    ranks = 2 * np.arange(_CRPS_DRAWS) - (_CRPS_DRAWS - 1)
    crps = np.abs(draws - truth).mean(axis=0) - ranks @ draws / (_CRPS_DRAWS * (_CRPS_DRAWS - 1))
    rank = below + rng.random(len(y)) * (within - below)
    errors = (plain.mean - truth) ** 2
    return RowScores(log_scores, errors, crps, rank, np.full(len(y), np.nan))
