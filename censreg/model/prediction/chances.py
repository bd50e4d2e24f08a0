"""The predictive distribution of a binary response."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit, ndtr

from ...arrays import Floats
from ...censored import Censored
from ...kernels.prediction.mixtures import Normals
from ...sampler.state import Link
from .distributions import Predictive

_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(48)


class Chances(Predictive):
    """The normals are those of the latent response, whose sign is the class."""

    def __init__(self, normals: Normals, link: Link) -> None:
        super().__init__(normals, logged=False)
        self._link = link

    @cached_property
    def by_class(self) -> Floats:
        """An array (rows, 2). Each class has its own sum, so a small chance keeps its digits."""
        _, _, means, sds = self._normals
        # The logit's own noise is logistic, so only the missing cells' part of the sd is normal.
        spread = np.sqrt(np.maximum(sds**2 - 1, 0))
        chances = []
        for centres in (-means, means):
            if self._link == "probit":
                chance = ndtr(centres / sds)
            elif spread.any():
                nodes = zip(_NODES, _WEIGHTS / _WEIGHTS.sum(), strict=True)
                chance = sum(weight * expit(centres + node * spread) for node, weight in nodes)
            else:
                chance = expit(centres)
            chances.append(self._average(chance))
        return np.column_stack(chances).clip(1e-300, 1)

    def logpdf(self, y: ArrayLike | Censored) -> Floats:
        """y holds each row's class as 0 or 1, and anything else where it is missing."""
        classes = y.lower if isinstance(y, Censored) else np.asarray(y)
        logs = np.log(self.by_class)
        return np.select([classes == 0, classes == 1], list(logs.T), np.nan)
