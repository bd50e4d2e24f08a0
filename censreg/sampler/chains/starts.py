"""Where a chain starts."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...arrays import Floats, Ints, Mask, Pair, Rng
from ...kernels.rows import Rows, padded
from ...kernels.updates import univariate
from .. import diagonal
from ..additions.hyperpriors import coefficient_variances
from ..problem import Problem
from ..state import BetaPrior, CovariatePrior, Covariates, Diagonal, Intercepts, State

_LLOYD_STEPS = 15
# How far under its limit a non-detect starts, and the variance of a column with few detections.
_DEPTH, _FIRST_VARIANCE = 0.5, 0.3
_MOST_LIMITS, _COMMON_SHARE = 3, 0.1
_FIRST_RATE = 0.05


class Start(NamedTuple):
    """What an earlier model makes of the rows, or else how they are first cut into components."""

    cells: Floats | None = None  # (w, x), completed
    components: Ints | None = None
    # The response's share in the distance between rows, against that of all covariates together.
    response_weight: float = 0.3
    steps: int = _LLOYD_STEPS
    # For diagonal components: see `Diagonal`, and `_diagonal_state` for the ridge.
    limits: Floats | None = None
    gating: Mask | None = None
    ridge: float = 1.0


def started(rng: Rng, problem: Problem, start: Start) -> State:
    rows = first_rows(rng, problem, start)
    if problem.structure.diagonal:
        return _diagonal_state(rng, problem, rows, start)
    return first_state(problem, rows)


def first_state(problem: Problem, rows: Rows) -> State:
    """The parameters are neutral: the first sweep draws them from the rows."""
    shape, count = problem.shape, problem.structure.components
    r, p, regressors, groups = shape.known, shape.modelled, shape.regressors, problem.group_count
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
        intercepts=Intercepts(np.zeros((groups, p + 1)), 0.5, np.eye(p) / 2) if groups else None,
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
        points = _points(problem, start)
        rows.components[:] = _k_means(rng, points, problem.structure.components, start.steps)
    return rows


def common_limits(problem: Problem) -> Floats:
    """`Diagonal.limits`. Where no limit is common, the usual one is the median."""
    limits = np.full((problem.shape.size - 2, _MOST_LIMITS), np.nan)
    for j in np.flatnonzero(problem.can_drop.any(axis=0)):
        values, counts = np.unique(problem.upper[problem.can_drop[:, j], j], return_counts=True)
        commonest = np.argsort(-counts, kind="stable")[:_MOST_LIMITS]
        common = values[commonest[counts[commonest] >= _COMMON_SHARE * counts.sum()]]
        limits[j - 1, : max(len(common), 1)] = common if len(common) else np.median(values)
    return np.ascontiguousarray(limits[:, : max((~np.isnan(limits)).sum(axis=1).max(), 1)])


def _diagonal_state(rng: Rng, problem: Problem, rows: Rows, start: Start) -> State:
    """The first partition sets the scales, since a short chain would be slow to find them.

    Within a component, the slopes' gaps from the shared ones add 1 / ridge times the noise's
    variance to that of y.
    """
    shape, count, own = problem.shape, problem.structure.components, rows.components
    lower, upper, last = problem.lower[:, 1:-1], problem.upper[:, 1:-1], shape.size - 1
    members = sparse.csr_array((np.ones(len(own)), (own, np.arange(len(own)))), (count, len(own)))

    def within(values: Floats, counted: Mask, guess: float) -> Pair:
        """The components' means, and the pooled variance round them."""
        values, counts = np.where(counted, values, 0.0), members @ counted.astype(float)
        means = members @ values / (counts + 0.1)
        squares = (values**2).sum(axis=0) - (means**2 * (counts + 0.2)).sum(axis=0)
        return means, (squares + guess) / (np.maximum(counts - 1, 0).sum(axis=0) + 1)

    low = np.clip(0.0, lower, np.where(np.isinf(lower), upper - _DEPTH, upper))
    means = within(low, np.isfinite(lower) | np.isfinite(upper), 0.0)[0]
    scatter = within(lower, lower == upper, _FIRST_VARIANCE)[1] + problem.rounding
    limits = common_limits(problem) if start.limits is None else start.limits
    gating = np.ones(last - 1, bool) if start.gating is None else start.gating
    stand_ins, regressors = np.fmax(means, limits[:, 0]), shape.regressors
    seen = np.clip(stand_ins[own], lower, upper)[:, regressors[1:] - 1]
    spread = within(seen, np.ones(seen.shape, bool), _FIRST_VARIANCE)[1].sum() + 1e-9
    levels, noise = within(rows.values[:, last], problem.labelled, _FIRST_VARIANCE)
    sigma2 = 1.0 if problem.structure.kind.is_binary else float(noise)
    tau2, beta = float(sigma2 / spread), np.zeros((count, last))
    beta[:, 0] = levels
    spreads: Floats = np.where(regressors, tau2 / start.ridge, diagonal.INTERCEPT_SPREAD**2)
    normals = np.stack([means, np.broadcast_to(1 / scatter, means.shape)], axis=1)
    variances = spreads if count > 1 else coefficient_variances(problem, tau2)
    constants = Diagonal(stand_ins, limits, gating)
    state = diagonal.state_of(problem, rows, beta, np.full(count, sigma2), normals, constants)
    state.beta_prior = BetaPrior(regressors, np.zeros(len(regressors)), variances, tau2)
    state.dropout = np.where(
        problem.can_drop.any(axis=0), problem.structure.dropout * _FIRST_RATE, 0.0
    )
    diagonal.complete_rows(rng, problem, state, np.zeros(len(own), bool))
    return state


def at_bounds(lower: Floats, upper: Floats) -> Floats:
    """Each cell at its bound, so that rows with one pattern of non-detects lie together."""
    return np.where(np.isinf(lower) & np.isfinite(upper), upper, np.clip(0.0, lower, upper))


def _points(problem: Problem, start: Start) -> Floats:
    points = at_bounds(problem.lower, problem.upper)
    if problem.structure.kind.is_binary:
        points[:, -1] = problem.signs * problem.structure.diagonal
    points = points[:, 1:]
    points[:, :-1] *= 1.0 if start.gating is None else start.gating
    spread = np.sqrt(points[:, :-1].var(axis=0).sum())
    points[:, -1] *= start.response_weight * spread if spread else 1.0
    return points


def _k_means(rng: Rng, points: Floats, count: int, steps: int) -> Ints:
    centres, rows = points[rng.choice(len(points), count, count > len(points))], len(points)
    for _ in range(steps):
        pieces = np.array_split(points, -(-rows * count // 1_000_000))
        halves = (centres**2).sum(axis=1) / 2
        nearest = np.concatenate([(halves - part @ centres.T).argmin(axis=1) for part in pieces])
        members = sparse.csr_array((np.ones(rows), (nearest, np.arange(rows))), (count, rows))
        sizes = np.bincount(nearest, minlength=count)[:, None]
        spare = points[rng.integers(rows, size=count)]
        centres = np.where(sizes, members @ points / np.maximum(sizes, 1), spare)
    return nearest
