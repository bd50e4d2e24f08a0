"""Sequential draws against dense algebra and SciPy, at sizes that do not fill a vector."""

import numpy as np
import pytest
from numba import njit
from numpy.testing import assert_allclose
from scipy import special, stats

from censreg.kernels import simd
from censreg.kernels.normals import sequential
from censreg.kernels.normals.normal_lanes import streams
from censreg.kernels.rows import quadratics
from censreg.kernels.simd import WIDTH
from monte_carlo import LIMIT, errors_between

INF = np.inf
KINDS_OF_CELL = [(-INF, -0.3, 0), (0.2, INF, 0), (-0.5, 1, 0), (-INF, INF, 0), (-INF, -1, 0.2)]


@njit
def proposals(stack, group, row, weight, count, work, state, free, repeats):
    logs, cells = np.empty((repeats, WIDTH)), np.empty((repeats, count, WIDTH))
    evidence = sequential.factorise(stack, group, row, weight, count, work)
    for k in range(repeats):
        sequential.randomise(state, work, count)
        for a in range(count):
            cells[k, a] = row[work.columns[a]]
        path = sequential.propose(work, count, simd.load(free, 0), cells[k])
        simd.store(logs, k * WIDTH, evidence + path)
    return logs, cells


class Row:
    """A row (1, x, y) under random components. Its open cells are scattered among the others."""

    def __init__(self, components, p, cells, weight=1.0):
        rng, self.weight, self.count = np.random.default_rng(p), weight, len(cells)
        roots = rng.normal(size=(components, p, p + 3))
        precision = roots @ roots.swapaxes(1, 2) / p + 0.3 * np.eye(p)
        gamma, beta = rng.normal(size=(components, 1, p)), rng.normal(size=(components, p + 1))
        self.sigma2, self.log_scale = rng.uniform(0.5, 2, components), rng.normal(size=components)
        base, residual = quadratics(gamma / 2, precision, beta / p, self.sigma2)
        self.stack = sequential.stacked(base, residual, self.log_scale)
        tilted = residual[:, : p + 2, None] * residual[:, None, : p + 2]
        self.matrices = base[..., : p + 2] + weight * tilted
        self.values, self.work = np.r_[1, rng.normal(size=p + 1)], sequential.new_work(p + 2)
        self.work.columns[:] = *rng.permutation(p) + 1, 0, p + 1
        self.open, self.closed = np.split(self.work.columns, [self.count])
        self.lower, self.upper, self.rates = np.reshape(cells, (-1, 3)).T
        for part, given in zip(self.work[1:4], (self.lower, self.upper, self.rates), strict=True):
            part[: self.count] = given
        self.values[self.open] = self.values[self.open].clip(self.lower, self.upper)

    def ours(self, k, repeats=1, free=True):
        """Component k's log weights and cells."""
        state, lanes = streams(np.random.default_rng(0)), np.full(WIDTH, float(free))
        arguments = self.stack, k // WIDTH, self.values, self.weight, self.count, self.work
        logs, cells = proposals(*arguments, state, lanes, repeats)
        return logs[:, k % WIDTH], cells[..., k % WIDTH]

    def truth(self, k):
        """The open cells' mean and covariance, and the log weight if they had no bounds."""
        matrix, known = self.matrices[k], self.values[self.closed]
        precision = matrix[np.ix_(self.open, self.open)]
        mean = -np.linalg.solve(precision, matrix[np.ix_(self.open, self.closed)] @ known)
        squares = known @ matrix[np.ix_(self.closed, self.closed)] @ known - mean @ precision @ mean
        scales = np.linalg.slogdet(precision)[1] + bool(self.weight) * np.log(self.sigma2[k])
        return mean, np.linalg.inv(precision), self.log_scale[k] - (squares + scales) / 2


@pytest.mark.parametrize(("p", "count"), [(1, 0), (1, 1), (5, 3), (7, 4), (9, 9), (22, 13)])
@pytest.mark.parametrize(("components", "weight"), [(1, 1.0), (7, 0.0), (8, 0.3), (11, 1.0)])
def test_missing_cells_are_integrated_out_exactly(p, count, components, weight):
    row = Row(components, p, [(-INF, INF, 0)] * count, weight)
    for k in range(components):
        assert_allclose(row.ours(k)[0], row.truth(k)[2], atol=1e-9)
    for spare in range(components, simd.padded(components)):
        assert row.ours(spare)[0] < -1e299


@pytest.mark.parametrize("count", [1, 3, 4, 5, 9])
def test_solving_agrees_with_numpy(count):
    row = Row(3, 9, [(-INF, INF, 0)] * count)
    right = np.random.default_rng(0).normal(size=(count + 1, WIDTH))
    row.ours(0)
    sequential.solve(row.work.factor, count, found := right.copy())
    factor = np.linalg.cholesky(row.matrices[2][np.ix_(row.open, row.open)])
    assert_allclose(found[:count, 2], np.linalg.solve(factor, right[:count, 2]))
    assert (found[count] == right[count]).all()


@pytest.mark.parametrize("k", [0, 7, 8])
def test_weighted_proposals_agree_with_plain_rejection(k):
    row = Row(9, 7, KINDS_OF_CELL)
    (logs, cells), (mean, cov, scale) = row.ours(k, 20_000), row.truth(k)
    plain = np.random.default_rng(1).multivariate_normal(mean, cov, 400_000)
    chances = np.where(plain > row.upper, row.rates, plain > row.lower).prod(axis=1)
    ours, theirs = (
        weights[:, None] * np.c_[np.ones(len(x)), x, x**2]
        for weights, x in ((np.exp(logs - scale), cells), (chances, plain))
    )
    assert errors_between(ours, theirs) < LIMIT
    unweighted = np.c_[cells, cells**2] * chances.mean()
    assert errors_between(unweighted, theirs[:, 1:]) > LIMIT


def test_a_lane_that_is_not_free_weighs_the_cells_that_the_row_holds():
    row = Row(3, 7, KINDS_OF_CELL)
    (logs, cells), (mean, cov, scale) = row.ours(1, free=False), row.truth(1)
    x = row.values[row.open]
    for a in range(row.count):  # each cell given the later ones
        later = slice(a + 1, None)
        slopes = np.linalg.solve(cov[later, later], cov[later, a])
        centre, variance = mean[a] + slopes @ (x - mean)[later], cov[a, a] - slopes @ cov[later, a]
        law = stats.norm(centre, variance**0.5)
        inside = law.cdf(row.upper[a]) - law.cdf(row.lower[a])
        scale += np.log(inside + row.rates[a] * law.sf(row.upper[a]))
    assert_allclose(logs, scale, atol=1e-9)
    assert (cells[0] == x).all()


@pytest.mark.parametrize("distance", [5, 34, 36, 300])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_bound_far_in_a_tail_keeps_its_order_of_magnitude(distance, sign):
    """Past 35 sd only the leading term is kept, which errs by log(distance / 35)."""
    mean, cov, scale = Row(1, 3, [(-INF, INF, 0)]).truth(0)
    bound = mean[0] + sign * distance * cov[0, 0] ** 0.5
    row = Row(1, 3, [(*sorted([bound, sign * INF]), 0)])
    logs, cells = row.ours(0, 50)
    assert_allclose(
        logs - scale, special.log_ndtr(-distance) + np.log(max(distance / 35, 1)), atol=1e-3
    )
    assert (sign * cells >= sign * bound).all()
