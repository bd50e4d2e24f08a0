"""Which cells are blank, and which limits a row was given, as a few more known columns.

They often mark a period, a laboratory or a device. The model assumes that they say nothing, so
some of a pool's chains get their leading principal components as controls.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.sparse.linalg import svds

from ...arrays import Floats, Pair
from ...sampler.problem import Problem

_MOST_MARKS = 6
_GRAIN = 0.5  # in sd. A mark has few values, onto one of which a component must not collapse
_LEAST_VARIANCE = 0.02  # as of a column that is blank in one row of fifty
_FARTHEST = 4.0  # in sd. A mark that training never saw is no reason to extrapolate


class Marks(NamedTuple):
    """For the columns of a standardised (w, x)."""

    limits: Floats  # each column's mean limit, or NaN
    loadings: Floats  # (mark, 1 + 2 columns): on a 1, the blanks, and the limits less their mean

    @classmethod
    def learn(cls, lower: Floats, upper: Floats) -> "Marks":
        under = np.isinf(lower) & np.isfinite(upper)
        with np.errstate(invalid="ignore"):
            limits = np.where(under, upper, 0.0).sum(axis=0) / under.sum(axis=0)
        signs = _signs(limits, lower, upper)
        centre, varies = signs.mean(axis=0), signs.std(axis=0) > 1e-6
        centred = (signs - centre)[:, varies] / np.sqrt(len(signs))
        if min(centred.shape) > 10 * _MOST_MARKS:
            _, sds, axes = svds(centred, _MOST_MARKS, v0=np.ones(min(centred.shape)))
        else:
            _, sds, axes = np.linalg.svd(centred, full_matrices=False)
        kept = np.argsort(-sds)[: min((sds**2 > _LEAST_VARIANCE).sum(), _MOST_MARKS)]
        loadings = np.zeros((len(kept), len(centre)))
        loadings[:, varies] = axes[kept] / sds[kept, None]
        loadings[:, 0] = -loadings @ centre
        return cls(limits, loadings)

    def without_blanks(self) -> "Marks":
        """As if no cell were blank, to impute: no chain saw a value beside its blank's mark."""
        loadings = self.loadings.copy()
        loadings[:, 1 : 1 + len(self.limits)] = 0.0
        return self._replace(loadings=loadings)

    def added_to(self, lower: Floats, upper: Floats) -> Pair:
        """The rows, which may end in a response, with the marks after their leading 1."""
        cells = slice(len(self.limits))
        signs = _signs(self.limits, lower[:, cells], upper[:, cells])
        # Not a matrix product, whose rounding would depend on the number of rows.
        marks = np.einsum("ij,kj->ik", signs, self.loadings).clip(-_FARTHEST, _FARTHEST)
        lower, upper = (np.hstack([side[:, :1], marks, side[:, 1:]]) for side in (lower, upper))
        return lower, upper

    def problem_with(self, problem: Problem) -> Problem:
        count, (lower, upper) = len(self.loadings), self.added_to(problem.lower, problem.upper)
        shape = problem.shape._replace(controls=problem.shape.controls + count)
        grain = np.insert(problem.grain, 1, np.full(count, _GRAIN))
        return replace(problem, shape=shape, lower=lower, upper=upper, grain=grain)


def _signs(limits: Floats, lower: Floats, upper: Floats) -> Floats:
    no_lower, no_upper = np.isinf(lower), np.isinf(upper)
    gaps = np.where(no_lower & ~no_upper & ~np.isnan(limits), upper - limits, 0.0)
    return np.hstack([np.ones((len(lower), 1)), no_lower & no_upper, gaps.clip(-2, 2)])
