"""The estimator, in scikit-learn's manner."""

from collections.abc import Sequence
from functools import cached_property
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Self

import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.exceptions import NotFittedError

from ..arrays import Floats
from ..censored import Censored
from ..errors import InputError, warn
from ..sampler.prior import Prior
from . import intake, storage
from .fitted import Fitted
from .fitting import Options, fit, refit_with
from .posterior import as_dataset
from .predictive import Predictive
from .summary import Summary, summarise

if TYPE_CHECKING:
    import xarray

Columns = Sequence[str | int]


class CensoredRegressor(RegressorMixin, BaseEstimator):
    """Bayesian linear regression on covariates that are censored or missing.

    The model of Svahn and Villani: y = intercept + beta' x + noise, with x ~ N(Gamma' w, Omega).
    The censored cells of x are sampled along with the parameters.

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
        1 is the paper's model.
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
    """

    def __init__(
        self,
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
    ) -> None:
        self.auxiliary = auxiliary
        self.controls = controls
        self.categorical = categorical
        self.log = log
        self.n_components = n_components
        self.update = update
        self.scan_probability = scan_probability
        self.prior = prior
        self.chains = chains
        self.draws = draws
        self.warmup = warmup
        self.n_jobs = n_jobs
        self.random_state = random_state

    def fit(self, X: Any, y: Any, groups: Any = None) -> Self:
        """Sample the posterior. NaN in y marks a row that informs only the covariates' model."""
        options = Options.checked(**{key: getattr(self, key) for key in Options.model_fields})
        layout = intake.layout_for(X, y, {role: getattr(self, role) for role in intake.ROLES})
        cells = intake.covariate_cells(X, layout)
        response = intake.response_cells(y, len(cells), layout)
        if groups is not None and len(groups) != len(cells):
            raise InputError(f"groups has {len(groups)} entries for {len(cells)} rows.")
        self._adopt(fit(cells, response, layout, options), options)
        self._training = (cells._with_bounds(cells.lower.copy(), cells.upper.copy()), response)
        if not self._model.record.predict.passed:
            warn(self._model.record.predict.text)
        return self

    def predict(self, X: Any) -> Floats:
        """The predictive mean of each row."""
        cells = intake.covariate_cells(X, self._model.design.layout)
        return np.concatenate([part.mean for part in self._model.predictives(cells, self.n_jobs)])

    def predict_dist(
        self, X: Any, strategy: Literal["approximate", "exact"] = "approximate"
    ) -> Predictive:
        """The predictive distribution of each row.

        The approximate strategy uses the posterior as it stands, and a row's answer depends on no
        other row. The exact one first refits with the new rows among the training rows.
        """
        model = self._model
        cells = intake.covariate_cells(X, model.design.layout)
        if strategy == "exact":
            if self._training is None:
                raise InputError(
                    "The exact strategy needs the training rows, and a saved model holds none. "
                    "Refit the model on them first, or use `censreg score --exact`."
                )
            model = refit_with(model, *self._training, cells, self._options)
        elif strategy != "approximate":
            raise InputError(f'strategy must be "approximate" or "exact", not {strategy!r}.')
        return model.predictive(cells, self.n_jobs)

    def impute(self, X: Any, y: Any = None, size: int = 20) -> Floats:
        """Completed copies of X, as an array (size, rows, columns), in X's units.

        Each copy uses a posterior draw of its own. Pass y if the copies will meet it again in a
        later regression: without it they understate its link with the censored cells.
        """
        if isinstance(size, bool) or not isinstance(size, Integral) or size < 1:
            raise InputError(f"size must be a whole number of copies, not {size!r}.")
        model, layout = self._model, self._model.design.layout
        cells = intake.covariate_cells(X, layout)
        y = np.full(len(cells), np.nan) if y is None else y
        response = intake.response_cells(y, len(cells), layout)
        rng = np.random.default_rng([model.record.seed, 1])
        return np.array(list(model.imputations(rng, cells, response, size)))

    def summary(self, level: float = 0.95) -> Summary:
        """The table of effects, as a DataFrame, with central intervals that hold `level`."""
        if not self._model.record.interpret.passed:
            warn(self._model.record.interpret.text)
        return summarise(self._model, level)

    @cached_property
    def posterior_(self) -> "xarray.Dataset":
        """The draws of beta, intercept, sigma, gamma and omega, in the user's units."""
        return as_dataset(self._model.design, self._model.draws)

    def save(self, path: str | Path) -> None:
        """Write one file that `censreg.load` opens. It holds no training rows and no pickle."""
        storage.write(path, self._model, self._options)

    @property
    def _model(self) -> Fitted:
        if not self.__sklearn_is_fitted__():
            raise NotFittedError(f"This {type(self).__name__} is not fitted yet. Call fit first.")
        return self._fitted

    def _adopt(self, fitted: Fitted, options: Options) -> None:
        for stale in ("posterior_", "feature_names_in_"):
            vars(self).pop(stale, None)
        layout = fitted.design.layout
        self._fitted, self._options = fitted, options
        self._training: tuple[Censored, Censored] | None = None
        self.n_features_in_ = len(layout.columns)
        if layout.named:
            self.feature_names_in_ = np.array(layout.columns, object)

    def __sklearn_is_fitted__(self) -> bool:
        return "_fitted" in vars(self)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.string = True
        return tags


def load(path: str | Path) -> CensoredRegressor:
    """Open a model that `save` wrote."""
    fitted, options = storage.read(path)
    roles = {role: tuple(getattr(fitted.design.layout, role)) for role in intake.ROLES}
    model = CensoredRegressor(**roles, **dict(options))
    model._adopt(fitted, options)
    return model
