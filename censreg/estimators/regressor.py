"""The estimator for an amount."""

from typing import Any

import numpy as np
from sklearn.base import RegressorMixin

from ..arrays import Floats
from ..model.prediction.distribution import Predictive, joined
from .base import CensoredModel, Strategy


class CensoredRegressor(RegressorMixin, CensoredModel):
    """Bayesian linear regression on covariates that are censored or missing.

    The model of Svahn and Villani: y = intercept + beta' x + noise, with x ~ N(Gamma' w, Omega).
    The censored cells of x are sampled along with the parameters. y may be censored too.

    X is a `Censored`, or an array or frame in which NaN is missing and text such as "<0.5" is
    censored. Its columns are covariates unless they are given another role, by name or position.

    Parameters
    ----------
    auxiliary
        Columns that help to impute the covariates, and stay out of the response's regression.
    controls
        Fully observed columns that enter both regressions.
    categorical
        Those auxiliary columns and controls that hold categories.
    log
        Columns to model on the log scale, limits too. It may name the response: y's own name if y
        is a Series, else "y". Predictions come back in the response's units.
    n_components
        1 is the paper's model. More make a mixture, in which each component has its own covariate
        model and regression. "auto" predicts from a pool of short chains, weighted on held-out
        `groups`. `posterior_` and `summary` then come from a short run of one component.
    update
        How censored cells are drawn: "joint" (minimax tilting), "univariate", or "auto", the
        fastest valid mix. All three have the same posterior.
    scan_probability
        The chance that a row's cells are updated in a sweep.
    prior
        A `Prior`. The default has no units, and learns how far to shrink beta. For effects to
        report, use `Prior.weak()`.
    chains, draws, warmup
        The number of chains, and the draws kept and sweeps discarded in each. With `draws` unset,
        chains run on until they converge or use up a fixed amount of work.
    n_jobs
        The number of threads. None uses every core. It does not change the draws.
    random_state
        A seed.
    dropout
        Whether a non-detect may also be a value that was missed at random, at a rate that is
        learnt for each column. "auto" is False, but in a pool some chains have it.
    random_intercepts
        Whether each of `fit`'s `groups` has an intercept of its own. Pass `groups` to a prediction
        too: a known group is predicted from its own, and any other from their distribution.
    """

    def predict(self, X: Any, groups: Any = None) -> Floats:
        """The predictive mean of each row."""
        return np.concatenate([part.mean for part in self._predictives(X, groups=groups)])

    def predict_dist(
        self, X: Any, strategy: Strategy = "approximate", groups: Any = None
    ) -> Predictive:
        """The predictive distribution of each row.

        The approximate strategy uses the posterior as it stands, and a row's answer depends on no
        other row. The exact one first refits with the new rows among the training rows.
        """
        return joined(self._predictives(X, strategy, groups))

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """R-squared of the predictive means, over the rows whose response is observed."""
        from sklearn.metrics import r2_score  # slow to import

        means = self.predict(X)
        response = self._response(y, len(means), self._model.design.layout)
        seen = response.observed
        weights = None if sample_weight is None else np.asarray(sample_weight)[seen]
        return float(r2_score(response.lower[seen], means[seen], sample_weight=weights))
