"""Filling the cache of compiled kernels, by small fits that between them use every one."""

from pathlib import Path

import numpy as np

from ..censored import Censored
from ..errors import CensregError, heard_warnings
from ..kernels import rows
from ..kernels.jit import cache_folder
from ..progress import progress_bar
from ..truncated import truncated_mvn
from .classifier import CensoredClassifier
from .regressor import CensoredRegressor

_SETTINGS: tuple[dict[str, object], ...] = (
    {"n_components": "auto"},
    {},
    {"update": "joint"},
    {"update": "univariate"},
    {"n_components": 2, "dropout": True},
)


def compile_all() -> Path:
    """Returns the cache's folder."""
    if (folder := cache_folder(rows.grams)) is None:
        raise CensregError(
            "No folder can be written to hold compiled code. Set NUMBA_CACHE_DIR to one that can, "
            "here and wherever censreg is to run."
        )
    rng = np.random.default_rng(0)
    x = rng.standard_normal((60, 3)) + rng.standard_normal((60, 1))
    X, y = Censored.below(np.maximum(x, 0.3), x < 0.3), x.sum(axis=1) + rng.standard_normal(60)
    with heard_warnings(), progress_bar("Compiling", len(_SETTINGS)) as bar:
        for settings in _SETTINGS:
            model = CensoredRegressor(chains=1, draws=20, warmup=20, random_state=0)
            model.set_params(**settings).fit(X, y)._model.warm_up()
            model.impute(X[:2], size=1)
            bar.update()
        for link in ("probit", "logit"):
            CensoredClassifier(link=link, chains=1, draws=20, warmup=20).fit(X, y > 0)
        truncated_mvn(np.zeros(2), np.eye(2), np.zeros(2), np.ones(2))
    return folder.parent
