"""The heavier tails that a mixture in a saved model of format 1 may have. A pool learns its own."""

import numpy as np

from ...kernels.prediction.mixtures import Normals
from ...project.section import Section

_WIDE_SHARE = 0.25


class Tail(Section):
    """Each normal becomes two: its sd times `core` or, a quarter of the time, times `wide`."""

    core: float = 1.0
    wide: float = 1.0

    def applied(self, normals: Normals) -> Normals:
        if self.core == self.wide == 1:
            return normals
        starts, weights, means, sds = normals
        weights = np.outer(weights, [1 - _WIDE_SHARE, _WIDE_SHARE]).ravel()
        sds = np.outer(sds, [self.core, self.wide]).ravel()
        return Normals(2 * starts, weights, means.repeat(2), sds)
