"""The limits that the training rows had, for the columns of (w, x) after its leading 1."""

from typing import NamedTuple

import numpy as np

from ...arrays import Floats
from ...sampler.chains.starts import common_limits
from ...sampler.problem import Problem

_FAMILIAR_SHARE = 0.95


class Limits(NamedTuple):
    common: Floats  # as `Table.limits`
    reach: Floats  # as `Table.reach`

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
        return cls(common_limits(problem), reach)

    def after(self, count: int) -> "Limits":
        """With this many known columns before the others."""
        return Limits(
            *(np.pad(part, [(count, 0), (0, 0)], constant_values=np.nan) for part in self)
        )
