"""Boosted trees, tuned within the training rows."""

from dataclasses import replace
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from ...arrays import Floats
from ...censored import Censored, on_model_scale
from ...errors import InputError
from ...kernels.prediction.mixtures import Normals
from ...model.options import Options
from ...model.prediction.distribution import Predictive
from ...sampler.responses import KINDS
from ...tables.dataset import Dataset
from ..splits import folds
from .substitution import features, stated_chances, substituted

_LEAVES = (4, 24)
_MOST_TREES = 300
_INNER_FOLDS = 3


def boosted_trees(train: Dataset, test: Dataset, options: Options) -> Predictive:
    train, kind = train[train.labelled], KINDS[options.link]
    known, new = features(train, test, 0.5, indicators=True)
    logged = train.layout.response in train.layout.log
    values = substituted(train.y, 2**-0.5, train.y)
    target = on_model_scale(Censored(values, values), logged)[0]
    means, sd = _tuned(train, known, target, new, kind.is_binary)
    if kind.is_binary:
        return stated_chances(means)
    normals = Normals(np.arange(len(new) + 1), np.ones(len(new)), means, np.full(len(new), sd))
    return Predictive(normals, logged)


def _tuned(
    train: Dataset, known: Floats, target: Floats, new: Floats, binary: bool
) -> tuple[Floats, float]:
    """Predictions for the new rows, and the sd of their normal error.

    For a binary response they are the chances of the second class.

    The trees' size and number, and the sd, come from folds that are cut like the outer ones.
    """
    from sklearn.ensemble import HistGradientBoostingClassifier, HistGradientBoostingRegressor

    def trees(leaves: int, count: int) -> Any:
        return (HistGradientBoostingClassifier if binary else HistGradientBoostingRegressor)(
            learning_rate=0.07,
            max_iter=count,
            max_leaf_nodes=leaves,
            min_samples_leaf=int(np.clip(len(train) // 20, 2, 20)),
            max_features=0.5,
            early_stopping=False,
            random_state=0,
        )

    if train.times is not None and not np.ptp(train.times):  # as in a replay's first period
        train = replace(train, times=None)
    inner = folds(train, _INNER_FOLDS)
    if train.times is not None:
        inner = inner[-2:]  # the first has too little history to stand for the final fit
    if binary and any(np.ptp(target[fold.train]) == 0 for fold in inner):
        raise InputError("one class has too few rows to tune the trees")
    errors = np.zeros((len(_LEAVES), _MOST_TREES))
    with threadpool_limits(1, "openmp"):
        for row, leaves in enumerate(_LEAVES):
            for fold in inner:
                model = trees(leaves, _MOST_TREES).fit(known[fold.train], target[fold.train])
                errors[row] += _losses(model, known[fold.test], target[fold.test], binary)
        row, stage = map(int, np.unravel_index(errors.argmin(), errors.shape))
        model = trees(_LEAVES[row], stage + 1).fit(known, target)
        means = model.predict_proba(new)[:, 1] if binary else model.predict(new)
    return means, float(np.sqrt(errors.min() / sum(fold.test.sum() for fold in inner)))


def _losses(model: Any, rows: Floats, target: Floats, binary: bool) -> Floats:
    """The summed loss after each tree."""
    if not binary:
        return ((np.array(list(model.staged_predict(rows))) - target) ** 2).sum(axis=1)
    logits = np.array([stage.ravel() for stage in model.staged_decision_function(rows)])
    return np.logaddexp(0, (1 - 2 * target) * logits).sum(axis=1)
