"""What the two estimators share."""

import importlib.util
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from importlib.metadata import version
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Self

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.exceptions import NotFittedError

from ..arrays import AnyArray, Floats
from ..censored import Censored
from ..errors import InputError, count_of, warn
from ..memory import require_memory
from ..model import storage
from ..model.fitted import Fitted
from ..model.inference.fitting import fit, refit_with
from ..model.options import Options
from ..model.posterior import as_tree
from ..model.prediction.distribution import Predictive
from ..model.summary import Summary, summarise
from ..sampler.prior import Prior
from ..tables.marking.layout import Layout
from . import blocks, inputs

if TYPE_CHECKING:
    import xarray

Columns = Sequence[str | int]
Sample = tuple[Censored, Censored, AnyArray | None]  # with its groups
Strategy = Literal["approximate", "exact"]


@dataclass(eq=False, repr=False)
class CensoredModel(BaseEstimator):
    auxiliary: Columns = ()
    controls: Columns = ()
    categorical: Columns = ()
    log: Columns = ()
    n_components: int | Literal["auto"] = 1
    update: Literal["auto", "joint", "univariate"] = "auto"
    scan_probability: float = 1.0
    prior: Prior | None = None
    chains: int = 4
    draws: int | None = None
    warmup: int | None = None
    n_jobs: int | None = None
    random_state: int | np.random.Generator | np.random.RandomState | None = None
    dropout: bool | Literal["auto"] = "auto"

    def fit(self, X: Any, y: Any, groups: Any = None) -> Self:
        """Sample the posterior. NaN in y marks a row that informs only the covariates' model.

        Rows with the same value in `groups` stay together when "auto" holds rows out.
        """
        arguments = self.get_params(deep=False)
        roles = {role: arguments.pop(role) for role in inputs.ROLES}
        options = Options.checked(**arguments)
        layout = self._with_response(inputs.layout_for(X, y, roles), y)
        cells = inputs.covariate_cells(X, layout)
        response = self._response(y, len(cells), layout)
        units = _units(groups, len(cells))
        training = cells._with_bounds(cells.lower.copy(), cells.upper.copy()), response, units
        self._adopt(fit(cells, response, layout, options, groups=units), options, training)
        if not self._model.record.predict.passed:
            warn(self._model.record.predict.text)
        return self

    def impute(self, X: Any, y: Any = None, size: int = 20) -> Floats:
        """Completed copies of X, as an array (size, rows, columns), in X's units.

        Each copy uses a posterior draw of its own. Pass y if the copies will meet it again in a
        later regression: without it they understate its link with the censored cells.
        """
        if isinstance(size, bool) or not isinstance(size, Integral) or size < 1:
            raise InputError(f"size must be a whole number of copies, not {size!r}.")
        model, layout = self._model, self._model.design.layout
        cells = inputs.covariate_cells(X, layout)
        y = np.full(len(cells), np.nan) if y is None else y
        response = self._response(y, len(cells), layout)
        rng = np.random.default_rng([model.record.seed, 1])
        work = f"Imputing {size:,} copies of {count_of(len(cells), 'row')}"
        require_memory(int(size) * cells.lower.nbytes, work, "Lower `size`, or pass fewer rows.")
        model.warn_of_found_dropout(self._options)
        copies = np.empty((size, *cells.shape))
        for place, (copy, _) in enumerate(model.imputations(rng, cells, response, size)):
            copies[place] = copy
        return copies

    def summary(self, level: float = 0.95) -> Summary:
        """The table of effects, as a DataFrame, with central intervals that hold `level`."""
        if not self._model.record.interpret.passed:
            warn(self._model.record.interpret.text)
        return summarise(self._model, level)

    @cached_property
    def posterior_(self) -> "xarray.Dataset":
        """The draws of beta, intercept, sigma, gamma and omega, in the user's units."""
        return self._model.posterior()

    def to_arviz(self) -> Any:
        """The draws as ArviZ takes them. The group `covariate_model` holds gamma and omega.

        They are an xarray DataTree, or an InferenceData if the installed ArviZ is older than 1.0.
        """
        tree = as_tree(self.posterior_)
        if importlib.util.find_spec("arviz") and version("arviz").startswith("0."):
            return importlib.import_module("arviz").from_datatree(tree)
        return tree

    def save(self, path: str | Path) -> None:
        """Write one file that `censreg.load` opens. It holds no training rows and no pickle."""
        storage.write(path, self._model, self._options)

    def _adopt(self, fitted: Fitted, options: Options, training: Sample | None = None) -> None:
        for stale in ("posterior_", "feature_names_in_"):
            self.__dict__.pop(stale, None)
        layout = fitted.design.layout
        self._fitted, self._options = fitted, options
        self._training = training
        self.n_components_, self.dropout_ = fitted.record.components, fitted.record.dropout
        self.n_features_in_ = len(layout.columns)
        if layout.named:
            self.feature_names_in_ = np.array(layout.columns, object)

    def _with_response(self, layout: Layout, y: Any) -> Layout:
        return layout.changed(classes=[])

    def _response(self, y: Any, rows: int, layout: Layout) -> Censored:
        return inputs.response_cells(y, rows, layout)

    def _predictives(self, X: Any, strategy: Strategy = "approximate") -> Iterator[Predictive]:
        model, rows = (self._model, X) if strategy == "approximate" else self._for_rows(X, strategy)
        return blocks.predictives(model, rows, self.n_jobs)

    def _for_rows(self, X: Any, strategy: Strategy) -> tuple[Fitted, Censored]:
        model = self._model
        cells = inputs.covariate_cells(X, model.design.layout)
        if strategy == "approximate":
            return model, cells
        if strategy != "exact":
            raise InputError(f'strategy must be "approximate" or "exact", not {strategy!r}.')
        if self._training is None:
            raise InputError(
                "The exact strategy needs the training rows, and a saved model holds none. "
                "Refit the model on them first, or use `censreg score --exact`."
            )
        return refit_with(model, *self._training, cells, self._options), cells

    @property
    def _model(self) -> Fitted:
        if not self.__sklearn_is_fitted__():
            raise NotFittedError(f"This {type(self).__name__} is not fitted yet. Call fit first.")
        return self._fitted

    def __sklearn_is_fitted__(self) -> bool:
        return "_fitted" in vars(self)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.string = True
        return tags


def _units(groups: Any, rows: int) -> Any:
    """One number per row, from one column of groups or several."""
    if groups is None:
        return None
    table = np.asarray(groups).astype(str)
    if table.shape[:1] != (rows,):
        raise InputError(f"groups must have one entry for each of {rows} rows, not {table.shape}.")
    return np.unique(table.reshape(rows, -1), axis=0, return_inverse=True)[1].ravel()
