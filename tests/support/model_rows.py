"""Small data sets with a known truth."""

import numpy as np
import pandas as pd

from censreg import Censored, CensoredRegressor

BETA = np.array([1.0, -0.7, 0.5])
COV = 0.6 + 0.4 * np.eye(3)
LIMIT_OF_DETECTION = -0.2


def linear_rows(count, seed=0, noise=0.5):
    """The censored covariates, the response, and the covariates before censoring."""
    rng = np.random.default_rng(seed)
    x = rng.multivariate_normal(np.zeros(3), COV, count)
    return below(x), 2 + x @ BETA + noise * rng.normal(size=count), x


def below(x, limit=LIMIT_OF_DETECTION):
    return Censored.below(np.maximum(x, limit), x < limit)


def as_text(x):
    cells = np.where(x < LIMIT_OF_DETECTION, f"<{LIMIT_OF_DETECTION}", x.astype(str))
    return pd.DataFrame(cells, columns=list("abcdefgh"[: x.shape[1]]))


def two_lines(count, seed=0):
    """Two clusters with opposite slopes, which one regression cannot follow."""
    rng = np.random.default_rng(seed)
    side = rng.choice([-1, 1], count)
    x = rng.normal(size=(count, 2)) * 0.6 + np.column_stack([1.5 * side + 1, np.zeros(count)])
    return below(x, -0.5), 2 * side * x[:, 1] + 0.3 * rng.normal(size=count)


def quick(estimator=CensoredRegressor, **arguments):
    return estimator(**{"chains": 2, "draws": 300, "random_state": 0, "n_jobs": 1} | arguments)
