"""Where a chain starts."""

from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Ints, Rng
from ...kernels.rows import Rows, padded
from ...kernels.updates import univariate
from ..additions.hyperpriors import coefficient_variances
from ..problem import Problem
from ..state import BetaPrior, CovariatePrior, Covariates, State

_LLOYD_STEPS = 15
# The response's share in the distance between rows, against that of all covariates together.
_RESPONSE_WEIGHT = 0.3


class Start(NamedTuple):
    """What an earlier model makes of the rows."""

    cells: Floats | None = None  # (w, x), completed
    components: Ints | None = None


def first_state(problem: Problem, rows: Rows) -> State:
    """The parameters are neutral: the first sweep draws them from the rows."""
    shape, count = problem.shape, problem.structure.components
    r, p, regressors = shape.known, shape.modelled, shape.regressors
    identities, spreads = np.tile(np.eye(p), (count, 1, 1)), np.where(regressors, 0.01, 1.0)
    variances = spreads if count > 1 else coefficient_variances(problem, 1.0)
    return State(
        rows=rows,
        grams=problem.grams(rows),
        beta=np.zeros((count, shape.size - 1)),
        sigma2=np.ones(count),
        covariates=Covariates(np.zeros((count, r, p)), identities, identities, np.zeros(count)),
        beta_prior=BetaPrior(regressors, np.zeros(len(regressors)), variances, 1.0),
        covariate_prior=CovariatePrior(np.eye(p), p + 1.0, np.ones(r)),
        shares=np.full(count, 1 / count),
        w_normals=np.ones((count, 2, r - 1)),
        dropout=np.zeros(shape.size),
    )


def first_rows(rng: Rng, problem: Problem, start: Start) -> Rows:
    values, last = padded(problem.lower), problem.shape.size - 1
    values[~problem.labelled, last] = 0.0
    rows = Rows(values, np.zeros(len(values), np.int64), problem.labelled.astype(float))
    # Starts of different spread let R-hat see a chain that has not forgotten its own.
    univariate.independently(rng, values, problem.cells, 2 ** rng.uniform(-0.5, 0.5))
    if start.cells is not None:
        values[:, :last] = start.cells
    problem.structure.kind.start(rows, problem.signs, last)
    if start.components is not None:
        rows.components[:] = start.components
    elif problem.structure.components > 1:
        rows.components[:] = _k_means(rng, _points(problem), problem.structure.components)
    return rows


def _points(problem: Problem) -> Floats:
    """Each cell at its bound, so that rows with one pattern of non-detects lie together."""
    points = np.clip(0.0, problem.lower, problem.upper)
    points = np.where(np.isinf(problem.lower) & np.isfinite(problem.upper), problem.upper, points)
    if problem.structure.kind.is_binary:
        points[:, -1] = 0.0
    points = points[:, 1:]
    spread = np.sqrt(points[:, :-1].var(axis=0).sum())
    points[:, -1] *= _RESPONSE_WEIGHT * spread if spread else 1.0
    return points


def _k_means(rng: Rng, points: Floats, count: int) -> Ints:
    centres = points[rng.choice(len(points), count, replace=count > len(points))]
    for _ in range(_LLOYD_STEPS):
        nearest = ((centres**2).sum(axis=1) - 2 * points @ centres.T).argmin(axis=1)
        for k in range(count):
            members = points[nearest == k]
            centres[k] = members.mean(axis=0) if len(members) else points[rng.integers(len(points))]
    return nearest
