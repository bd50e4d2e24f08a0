"""What cells remember of the project that they were read by, so that a fit to them can save it."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from ...censored import Censored
from ...project.settings import Output
from .layout import Layout


class Provenance(NamedTuple):
    layout: Layout | None = None
    # A column of text categories holds each row's place in its levels.
    levels: Mapping[str, Sequence[str]] = {}
    output: Output = Output()
    silent: Sequence[str] = ()  # the columns whose non-detects count as missing from here on


class _ProjectCells(Censored):
    def __init__(self, X: Censored, provenance: Provenance) -> None:
        self.lower, self.upper, self.columns = X.lower, X.upper, X.columns
        self._provenance = provenance


def provenance_of(X: object) -> Provenance:
    return X._provenance if isinstance(X, _ProjectCells) else Provenance()


def remembering(X: Censored, **facts: Any) -> Censored:
    """The same cells, with these fields of their provenance set."""
    return _ProjectCells(X, provenance_of(X)._replace(**facts))
