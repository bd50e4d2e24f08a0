"""The limits that the training rows had, for the columns of (w, x) after its leading 1."""

from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Pair
from ...sampler.chains.starts import common_limits
from ...sampler.problem import Problem

_FAMILIAR_SHARE = 0.95
_RARE_SHARE = 0.02


class Limits(NamedTuple):
    common: Floats  # as `Table.limits`
    reach: Floats  # as `Table.reach`
    span: Floats  # (column, 2): the limit and the ceiling past which labels say nothing, or NaN

    @classmethod
    def of(cls, problem: Problem) -> "Limits":
        reach = np.tile([-np.inf, np.inf], (problem.shape.size - 2, 1))
        for j in np.flatnonzero(problem.one_sided.any(axis=0)):
            lower, upper = (
                side[problem.one_sided[:, j], j] for side in (problem.lower, problem.upper)
            )
            for place, (sign, bounds) in enumerate([(1, upper), (-1, lower)]):
                if len(finite := sign * bounds[np.isfinite(bounds)]):
                    reach[j - 1, place] = sign * np.quantile(
                        finite, _FAMILIAR_SHARE, method="higher"
                    )
        lower, upper = (side[problem.labelled, 1:-1] for side in (problem.lower, problem.upper))
        span = np.column_stack([_floors(lower, upper), -_floors(-upper, -lower)])
        return cls(common_limits(problem), reach, span)

    def coarsened(self, lower: Floats, upper: Floats) -> Pair:
        """The bounds of (w, x), as the training rows' instruments would have reported them.

        A slope that was learnt from cells at their limit is too steep for values under it.
        """
        floors, ceilings = self.span.T
        under, over = upper[:, 1:] < floors, lower[:, 1:] > ceilings
        if under.any() or over.any():
            lower, upper = lower.copy(), upper.copy()
            lower[:, 1:] = np.where(under, -np.inf, np.where(over, ceilings, lower[:, 1:]))
            upper[:, 1:] = np.where(over, np.inf, np.where(under, floors, upper[:, 1:]))
        return lower, upper

    def after(self, count: int) -> "Limits":
        """With this many known columns before the others."""
        return Limits(
            *(np.pad(part, [(count, 0), (0, 0)], constant_values=np.nan) for part in self)
        )


def _floors(lower: Floats, upper: Floats) -> Floats:
    """Each column's limit under which hardly a cell is known to lie, if it has one."""
    floors, is_limit = np.full(lower.shape[1], np.nan), np.isinf(lower) & np.isfinite(upper)
    for j in np.flatnonzero(is_limit.any(axis=0)):
        low = np.quantile(upper[np.isfinite(upper[:, j]), j], _RARE_SHARE, method="lower")
        floors[j] = low if low in upper[is_limit[:, j], j] else np.nan
    return floors
