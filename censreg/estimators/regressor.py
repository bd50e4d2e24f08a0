"""The estimators, in scikit-learn's manner."""

from pathlib import Path
from typing import Any, Literal, Self, cast

import numpy as np
from sklearn.base import ClassifierMixin, RegressorMixin

from ..arrays import AnyArray, Floats
from ..censored import Censored
from ..errors import InputError
from ..model import storage
from ..model.fitted import Fitted
from ..model.options import Options
from ..model.prediction.chances import Chances
from ..model.prediction.distributions import Predictive
from ..sampler.prior import Prior
from ..tables.marking.layout import Layout
from . import classifier, inputs
from .base import CensoredModel, Columns, Strategy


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
        model and regression. "auto" chooses from the training rows, and respects `groups`.
    update
        How censored cells are drawn: "joint" (minimax tilting), "univariate", or "auto", the
        fastest valid mix. All three have the same posterior.
    scan_probability
        The chance that a row's cells are updated in a sweep.
    prior
        A `Prior`. The default has no units, and learns how far to shrink beta.
    chains, draws, warmup
        The number of chains, and the draws kept and sweeps discarded in each. With `draws` unset,
        chains run on until they converge or use up a fixed amount of work.
    n_jobs
        The number of threads. None uses every core. It does not change the draws.
    random_state
        A seed.
    dropout
        Whether a non-detect may also be a value that was missed at random, at a rate that is
        learnt for each column. "auto" leaves it to `n_components="auto"`, and is otherwise False.
    """

    def predict(self, X: Any) -> Floats:
        """The predictive mean of each row."""
        model, cells = self._for_rows(X, "approximate")
        return np.concatenate([part.mean for part in model.predictives(cells, self.n_jobs)])

    def predict_dist(self, X: Any, strategy: Strategy = "approximate") -> Predictive:
        """The predictive distribution of each row.

        The approximate strategy uses the posterior as it stands, and a row's answer depends on no
        other row. The exact one first refits with the new rows among the training rows.
        """
        model, cells = self._for_rows(X, strategy)
        return model.predictive(cells, self.n_jobs)

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """R-squared of the predictive means, over the rows whose response is observed."""
        from sklearn.metrics import r2_score  # slow to import

        means = self.predict(X)
        response = self._response(y, len(means), self._model.design.layout)
        seen = response.observed
        weights = None if sample_weight is None else np.asarray(sample_weight)[seen]
        return float(r2_score(response.lower[seen], means[seen], sample_weight=weights))


class CensoredClassifier(ClassifierMixin, CensoredModel):
    """Bayesian probit or logit regression on covariates that are censored or missing.

    y has any two labels, and None or NaN in a row without one. Effects are on the chance of
    `classes_[1]`. The other parameters are those of `CensoredRegressor`.

    Parameters
    ----------
    link
        "probit" (Albert and Chib, 1993) or "logit" (Polson, Scott and Windle, 2013).
    """

    def __init__(
        self,
        link: Literal["probit", "logit"] = "probit",
        auxiliary: Columns = (),
        controls: Columns = (),
        categorical: Columns = (),
        log: Columns = (),
        n_components: int | Literal["auto"] = 1,
        update: Literal["auto", "joint", "univariate"] = "auto",
        scan_probability: float = 1.0,
        prior: Prior | None = None,
        chains: int = 4,
        draws: int | None = None,
        warmup: int | None = None,
        n_jobs: int | None = None,
        random_state: int | np.random.Generator | np.random.RandomState | None = None,
        dropout: bool | Literal["auto"] = "auto",
    ) -> None:
        super().__init__(
            auxiliary, controls, categorical, log, n_components, update, scan_probability,
            prior, chains, draws, warmup, n_jobs, random_state, dropout,
        )  # fmt: skip
        self.link = link

    def fit(self, X: Any, y: Any, groups: Any = None) -> Self:
        if self.link not in ("probit", "logit"):
            raise InputError(f'link must be "probit" or "logit", not {self.link!r}.')
        super().fit(X, y, groups)
        self.classes_ = classifier.classes_in(y)
        return self

    def predict_proba(self, X: Any, strategy: Strategy = "approximate") -> Floats:
        """The chances of `classes_`, as an array (rows, 2)."""
        model, cells = self._for_rows(X, strategy)
        parts = model.predictives(cells, self.n_jobs)
        return np.concatenate([cast(Chances, part).by_class for part in parts])

    def predict(self, X: Any) -> AnyArray:
        """The likelier class of each row."""
        likelier = self.predict_proba(X).argmax(axis=1)
        return self.classes_[likelier]

    def _with_response(self, layout: Layout, y: Any) -> Layout:
        if layout.response in layout.log:
            raise InputError("A binary response has no logarithm. Take it out of log.")
        return layout.changed(classes=classifier.labels_of(classifier.classes_in(y)))

    def _response(self, y: Any, rows: int, layout: Layout) -> Censored:
        return classifier.response_cells(y, rows, layout)

    def _adopt(self, fitted: Fitted, options: Options) -> None:
        super()._adopt(fitted, options)
        self.classes_ = classifier.classes_from(fitted.design.layout.classes)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        return tags


def load(path: str | Path) -> CensoredRegressor | CensoredClassifier:
    """Open a model that `save` wrote."""
    fitted, options = storage.read(path)
    arguments: dict[str, Any] = dict(options)
    arguments |= {role: tuple(getattr(fitted.design.layout, role)) for role in inputs.ROLES}
    link = arguments.pop("link")
    model = (
        CensoredRegressor(**arguments)
        if link == "identity"
        else CensoredClassifier(link, **arguments)
    )
    model._adopt(fitted, options)
    return model
