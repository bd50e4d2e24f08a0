"""The predictive distribution of a binary response."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ...arrays import Floats
from ...censored import Censored
from ...kernels.prediction.mixtures import Normals
from ...sampler.responses.kind import BinaryKind, ResponseKind
from .distribution import Predictive, average


class Chances(Predictive):
    """The normals are those of the latent response."""

    def __init__(self, normals: Normals, kind: BinaryKind) -> None:
        super().__init__(normals, logged=False)
        self._kind = kind

    @cached_property
    def by_class(self) -> Floats:
        """An array (rows, 2). Each class has its own sum, so a small chance keeps its digits."""
        return np.concatenate([self._chances(piece) for piece in self._pieces]).clip(1e-300, 1)

    def _chances(self, piece: Normals) -> Floats:
        by_normal = (self._kind.chance(sign * piece.means, piece.sds) for sign in (-1, 1))
        return np.column_stack([average(piece, chances) for chances in by_normal])

    def logpdf(self, y: ArrayLike | Censored) -> Floats:
        """y holds each row's class as 0 or 1, and anything else where it is missing."""
        classes = y.lower if isinstance(y, Censored) else np.asarray(y)
        return np.select([classes == 0, classes == 1], list(np.log(self.by_class).T), np.nan)

    def _score_cell(self, lower: Floats, upper: Floats) -> Floats:
        return self.logpdf(np.isfinite(lower))

    def _output(self, thresholds: Sequence[float]) -> dict[str, Floats]:
        return {"probability": self.by_class[:, 1]}


def distribution_of(
    kind: ResponseKind, normals: Normals, logged: bool = False, capped: bool = False
) -> Predictive:
    if isinstance(kind, BinaryKind):
        return Chances(normals, kind)
    return Predictive(normals, logged, capped)
