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
from ..censored import Censored, taken_back
from ..errors import InputError, count_of, warn
from ..memory import require_memory
from ..model import storage
from ..model.fitted import Fitted
from ..model.imputation import imputations, warn_of_doubts
from ..model.inference.fitting import fit
from ..model.inference.refitting import TrainingRows, refit_with
from ..model.options import Options
from ..model.posterior import as_tree
from ..model.prediction.distribution import Predictive
from ..model.summary import Summary, summarise
from ..sampler.prior import Prior
from ..tables.marking.layout import Layout
from . import blocks, inputs, sampling

if TYPE_CHECKING:
    import xarray

Columns = Sequence[str | int]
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
    random_intercepts: bool = False

    def fit(
        self, X: Any, y: Any, groups: Any = None, sample_weight: Any = None, strata: Any = None
    ) -> Self:
        """Sample the posterior. NaN in y marks a row that informs only the covariates' model.

        Rows with the same value in `groups` stay together when "auto" holds rows out, and share
        an intercept under `random_intercepts`. With `sample_weight` or `strata` they are a survey's
        clusters, numbered within its strata, and the intervals respect that design. For a
        subpopulation, pass all the rows, with a weight of 0 in the others.
        """
        arguments = self.get_params(deep=False)
        roles = {role: arguments.pop(role) for role in inputs.ROLES}
        options = Options.checked(**arguments)
        layout = self._with_response(inputs.layout_for(X, y, roles), y)
        cells = inputs.covariate_cells(X, layout)
        response = self._response(y, len(cells), layout)
        units, survey = sampling.design_of(len(cells), groups, sample_weight, strata)
        rows = np.ones(len(cells), bool)
        if survey and options.n_components != 1:  # it has no other use for the weights
            rows = survey.weights > 0
        units, survey = None if units is None else units[rows], survey and survey[rows]
        training = TrainingRows(cells[rows], response[rows], units, survey)
        fitted = fit(training.X, training.y, layout, options, groups=units, survey=survey)
        self._adopt(fitted, options, training)
        if not self._model.record.predict.passed:
            warn(self._model.record.predict.text)
        return self

    def impute(self, X: Any, y: Any = None, size: int = 20, groups: Any = None) -> Floats:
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
        warn_of_doubts(model, self._options)
        copies, units = np.empty((size, *cells.shape)), self._groups_of(X, groups)
        for place, copy in enumerate(imputations(rng, model, cells, response, size, units)):
            copies[place] = copy.X
        return copies

    def summary(self, level: float = 0.95) -> Summary:
        """The table of effects, as a DataFrame, with central intervals that hold `level`."""
        if not self._model.record.interpret.passed:
            warn(self._model.interpretation.text)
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

    def _adopt(
        self, fitted: Fitted, options: Options, training: TrainingRows | None = None
    ) -> None:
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

    def _groups_of(self, X: Any, groups: Any) -> AnyArray | None:
        """Raw rows of a project name their own."""
        if not (model := self._model).groups:
            return None
        if not isinstance(X := taken_back(X), Censored):
            X = inputs.as_table(X, model.design.layout)
        if groups is not None:
            return sampling.design_of(len(X), groups)[0]
        return None if isinstance(X, Censored) else model.groups_in(X)

    def _predictives(
        self, X: Any, strategy: Strategy = "approximate", groups: Any = None
    ) -> Iterator[Predictive]:
        model, units = self._model, self._groups_of(X, groups)
        if strategy != "approximate":
            model, X = self._refitted(X, strategy, units)
        return blocks.predictives(model, X, self.n_jobs, units)

    def _refitted(
        self, X: Any, strategy: Strategy, groups: AnyArray | None
    ) -> tuple[Fitted, Censored]:
        model = self._model
        cells = inputs.covariate_cells(X, model.design.layout)
        if strategy != "exact":
            raise InputError(f'strategy must be "approximate" or "exact", not {strategy!r}.')
        if self._training is None:
            raise InputError(
                "The exact strategy needs the training rows, and a saved model holds none. "
                "Refit the model on them first, or use `censreg score --exact`."
            )
        return refit_with(model, self._training, cells, groups, self._options), cells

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
