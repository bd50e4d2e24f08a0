"""A saved model as an estimator."""

from dataclasses import fields
from pathlib import Path
from typing import Any

from ..model import storage
from ..model.fitted import Fitted
from ..model.options import Options
from . import inputs
from .classifier import CensoredClassifier
from .regressor import CensoredRegressor


def load(path: str | Path) -> CensoredRegressor | CensoredClassifier:
    """Open a model that `save` wrote."""
    return as_estimator(*storage.read(path))


def as_estimator(fitted: Fitted, options: Options) -> CensoredRegressor | CensoredClassifier:
    arguments: dict[str, Any] = dict(options)
    arguments |= {role: tuple(getattr(fitted.design.layout, role)) for role in inputs.ROLES}
    estimator = CensoredClassifier if fitted.design.kind.is_binary else CensoredRegressor
    model = estimator(**{field.name: arguments[field.name] for field in fields(estimator)})
    model._adopt(fitted, options)
    return model
