"""The estimator for a response with two labels."""

from dataclasses import dataclass
from typing import Any, Self, cast

import numpy as np
import pandas as pd
from sklearn.base import ClassifierMixin

from ..arrays import AnyArray, Floats
from ..censored import Censored
from ..errors import CellError, InputError, quoted
from ..model.fitted import Fitted
from ..model.inference.refitting import TrainingRows
from ..model.options import Options
from ..model.prediction.binary import Chances
from ..sampler.responses import KINDS
from ..tables.marking.classes import class_numbers, unknown_class
from ..tables.marking.layout import Layout
from ..tables.raw.notation import Kind, category, read_cell
from ..tables.raw.table import Table
from .base import CensoredModel, Strategy


@dataclass(eq=False, repr=False)
class _LinkFirst:
    """A dataclass takes its arguments from its last base first."""

    link: str = "probit"


@dataclass(eq=False, repr=False)
class CensoredClassifier(ClassifierMixin, CensoredModel, _LinkFirst):
    """Bayesian probit or logit regression on covariates that are censored or missing.

    y has any two labels, and None or NaN in a row without one. Effects are on the chance of
    `classes_[1]`. The other parameters are those of `CensoredRegressor`.

    Parameters
    ----------
    link
        "probit" (Albert and Chib, 1993) or "logit" (Polson, Scott and Windle, 2013).
    """

    def fit(
        self, X: Any, y: Any, groups: Any = None, sample_weight: Any = None, strata: Any = None
    ) -> Self:
        if self.link not in (links := [link for link, kind in KINDS.items() if kind.is_binary]):
            choices = " or ".join(f'"{link}"' for link in links)
            raise InputError(f"link must be {choices}, not {self.link!r}.")
        super().fit(X, y, groups, sample_weight, strata)
        self.classes_ = _classes_in(y)
        return self

    def predict_proba(
        self, X: Any, strategy: Strategy = "approximate", groups: Any = None
    ) -> Floats:
        """The chances of `classes_`, as an array (rows, 2)."""
        parts = self._predictives(X, strategy, groups)
        return np.concatenate([cast(Chances, part).by_class for part in parts])

    def predict(self, X: Any, groups: Any = None) -> AnyArray:
        """The likelier class of each row."""
        likelier = self.predict_proba(X, groups=groups).argmax(axis=1)
        return self.classes_[likelier]

    def _with_response(self, layout: Layout, y: Any) -> Layout:
        if layout.response in layout.log:
            raise InputError("A binary response has no logarithm. Take it out of log.")
        return layout.changed(classes=[category(label) for label in _classes_in(y).tolist()])

    def _response(self, y: Any, rows: int, layout: Layout) -> Censored:
        return _response_cells(y, rows, layout)

    def _adopt(
        self, fitted: Fitted, options: Options, training: TrainingRows | None = None
    ) -> None:
        super()._adopt(fitted, options, training)
        self.classes_ = _classes_from(fitted.design.layout.classes)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        return tags


def _column(y: Any) -> pd.Series:
    if y is None or isinstance(y, Censored):
        raise InputError(
            "The classifier requires y to be passed, but the target y is None or censored."
        )
    dtype = None if hasattr(y, "__array__") else object
    values = y.to_numpy() if hasattr(y, "to_numpy") else np.asarray(y, dtype)
    if values.ndim == 0 or values.size != len(values):
        raise InputError(f"y should be a 1d array of labels, but its shape is {values.shape}.")
    return pd.Series(values.ravel())


def _classes_in(y: Any) -> AnyArray:
    """The two labels, in order, and of the type they came in."""
    distinct = [value for value in _column(y).dropna().unique().tolist() if category(value)]
    if len(set(map(category, distinct))) != 2 or len(distinct) != 2:
        is_continuous = len(distinct) > 2 and any(isinstance(v, float) and v % 1 for v in distinct)
        raise InputError(
            "Unknown label type: continuous. "
            * is_continuous
            + f"Only binary classification is supported. y must have two labels, but it has "
            f"{len(distinct):,} class{'es' * (len(distinct) != 1)}: {quoted(distinct)}."
        )
    is_text = [isinstance(value, str) for value in distinct]
    distinct.sort(key=str if any(is_text) else None)
    return np.array(distinct, object if is_text[0] != is_text[1] else None)


def _classes_from(labels: list[str]) -> AnyArray:
    """A saved model keeps its labels as text."""
    if labels == ["false", "true"]:
        return np.array([False, True])
    readings = [read_cell(text) for text in labels]
    if [category(r.lower) for r in readings if r.kind == Kind.NUMBER] != labels:
        return np.array(labels)
    numbers = np.array([reading.lower for reading in readings])
    return numbers if (numbers % 1).any() else numbers.astype(int)


def _response_cells(y: Any, rows: int, layout: Layout) -> Censored:
    if len(column := _column(y)) != rows:
        raise InputError(
            f"y must hold one label for each of {rows} rows, but it has {len(column)}."
        )
    table = Table(pd.DataFrame({layout.response: column}))
    numbers, unknown = class_numbers(table, layout)
    if len(unknown):
        raise CellError(table.problems(layout.response, unknown, unknown_class(layout)))
    return Censored(numbers, numbers)
