"""Heavier tails for the predictions of a mixture that was fitted to grouped rows.

Rows of one group, such as repeated scans at one spot, are not independent. A component then learns
its groups by heart, and its sigma is too small for a new group. Held-out groups say by how much.
"""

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


def candidates(logged: bool) -> list[Tail]:
    """On the log scale a very wide normal would swamp the mean in the response's own units."""
    widths = [(1, 1), (1, 1.6), (1, 2.5), (1, 4), (1.4, 4), (1.4, 7), (2, 10)]
    return [Tail(core=core, wide=wide) for core, wide in widths[: 2 if logged else None]]
