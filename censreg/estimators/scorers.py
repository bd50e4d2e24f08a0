"""Scorers for scikit-learn that take a response which is censored or missing in some rows."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from sklearn.metrics import get_scorer, get_scorer_names
from sklearn.pipeline import Pipeline

from ..errors import InputError, nearest, warn
from ..model.prediction.distribution import joined
from . import inputs
from .base import CensoredModel
from .classifier import CensoredClassifier

LOG_SCORE = "log_score"
_MOST_LEFT_OUT = 0.1


def scorer(name: str = LOG_SCORE) -> Callable[..., float]:
    """A value for `scoring=` in scikit-learn's cross-validation, searches and importances.

    "log_score" is the mean log predictive score, in which a censored response counts by the
    probability of its interval. Any name of scikit-learn's, such as "r2", gives that score on the
    rows whose response is observed. Higher is better.
    """
    if name not in (names := [LOG_SCORE, *get_scorer_names()]):
        raise InputError(f"There is no scorer {name!r}. {nearest(str(name), names)}")
    return partial(_score, name)


def _score(name: str, estimator: Any, X: Any, y: Any, sample_weight: Any = None) -> float:
    model, X = _last_step(estimator, X)
    layout = model._model.design.layout
    cells = inputs.covariate_cells(X, layout)
    response = model._response(y, len(cells), layout)
    used = ~response.missing if name == LOG_SCORE else response.observed
    if not used.any():
        raise InputError(f"None of these {len(used):,} rows has a response that {name} can use.")
    cells, labels = cells[used], response[used]
    weights = None if sample_weight is None else np.asarray(sample_weight)[used]
    if name == LOG_SCORE:
        return float(np.average(joined(model._predictives(cells)).logpdf(labels), weights=weights))
    if response.censored.sum() > _MOST_LEFT_OUT * (~response.missing).sum():
        warn(
            f"{name} leaves out censored responses, which are over {_MOST_LEFT_OUT:.0%} here. That "
            f'favours a model that predicts away from the limit. Use scorer("{LOG_SCORE}").'
        )
    values = labels.lower
    if isinstance(model, CensoredClassifier):
        values = model.classes_[values.astype(int)]
    return float(get_scorer(name)(model, cells, values, sample_weight=weights))


def _last_step(estimator: Any, X: Any) -> tuple[CensoredModel, Any]:
    """The model within a search or a pipeline, and X as it reaches that model."""
    if hasattr(estimator, "best_estimator_"):
        return _last_step(estimator.best_estimator_, X)
    if isinstance(estimator, Pipeline):
        return _last_step(estimator[-1], estimator[:-1].transform(X) if len(estimator) > 1 else X)
    if not isinstance(estimator, CensoredModel):
        raise InputError(
            f"censreg.scorer needs one of censreg's estimators, alone or as a pipeline's last "
            f"step, and not a {type(estimator).__name__}. Give that a scorer of scikit-learn's."
        )
    return estimator, X
