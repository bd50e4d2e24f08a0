"""Boosted trees, tuned within the training rows."""

import numpy as np
from sklearn.ensemble import HistGradientBoostingRegressor
from threadpoolctl import threadpool_limits

from ..arrays import Floats
from ..tables.dataset import Dataset
from .splits import folds

_LEAVES = (4, 24)
_MOST_TREES = 300
_INNER_FOLDS = 3


def tuned_trees(train: Dataset, known: Floats, target: Floats, new: Floats) -> tuple[Floats, float]:
    """Predictions for the new rows, and the sd of their normal error.

    The trees' size and number, and the sd, come from folds that are cut like the outer ones.
    """

    def trees(leaves: int, count: int) -> HistGradientBoostingRegressor:
        return HistGradientBoostingRegressor(
            learning_rate=0.07,
            max_iter=count,
            max_leaf_nodes=leaves,
            min_samples_leaf=int(np.clip(len(train) // 20, 2, 20)),
            max_features=0.5,
            early_stopping=False,
            random_state=0,
        )

    inner = folds(train, _INNER_FOLDS)
    if train.times is not None:
        inner = inner[-2:]  # the first has too little history to stand for the final fit
    errors = np.zeros((len(_LEAVES), _MOST_TREES))
    with threadpool_limits(1, "openmp"):
        for row, leaves in enumerate(_LEAVES):
            for fold in inner:
                model = trees(leaves, _MOST_TREES).fit(known[fold.train], target[fold.train])
                stages = np.array(list(model.staged_predict(known[fold.test])))
                errors[row] += ((stages - target[fold.test]) ** 2).sum(axis=1)
        row, stage = map(int, np.unravel_index(errors.argmin(), errors.shape))
        means = trees(_LEAVES[row], stage + 1).fit(known, target).predict(new)
    return means, float(np.sqrt(errors.min() / sum(fold.test.sum() for fold in inner)))
