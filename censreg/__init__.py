"""Bayesian prediction from covariates that fall below detection limits."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .censored import Censored
    from .errors import CensregError, CensregWarning, InputError, SamplingError
    from .estimators.classifier import CensoredClassifier
    from .estimators.regressor import CensoredRegressor
    from .paper.lemma import posterior_correlation
    from .sampler.prior import Prior
    from .tables.loading import read
    from .truncated import truncated_mvn

__all__ = [
    "Censored",
    "CensoredClassifier",
    "CensoredRegressor",
    "CensregError",
    "CensregWarning",
    "InputError",
    "Prior",
    "SamplingError",
    "load",
    "posterior_correlation",
    "read",
    "truncated_mvn",
]

# Names load on first use, so that `censreg --help` does not wait for numba and pandas.
_HOMES = {
    "Censored": "censored",
    "CensoredClassifier": "estimators.classifier",
    "CensoredRegressor": "estimators.regressor",
    "CensregError": "errors",
    "CensregWarning": "errors",
    "InputError": "errors",
    "Prior": "sampler.prior",
    "SamplingError": "errors",
    "load": "estimators.loading",
    "posterior_correlation": "paper.lemma",
    "read": "tables.loading",
    "truncated_mvn": "truncated",
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("censreg")
    if name not in _HOMES:
        raise AttributeError(f"module 'censreg' has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
