"""Bayesian prediction from covariates that fall below detection limits."""

from importlib.metadata import version as _version

from lazy_loader import attach_stub as _attach_stub

__version__ = _version("censreg")
# The public names, in __init__.pyi, load on first use, so that `censreg --help` is quick.
__getattr__, __dir__, __all__ = _attach_stub(__name__, __file__)
