"""The joint update of eight rows at once, against plain rejection."""

import numpy as np
import pytest

from censreg.kernels.rows import Bounds, Forms, Rows, open_cells, padded, quadratics
from censreg.kernels.updates import joint_lanes
from monte_carlo import LIMIT, errors_between, moments

INF, P, COPIES = np.inf, 6, 20_000
COV = 0.85 ** np.abs(np.subtract.outer(*[np.arange(P)] * 2)) * np.outer(*[[1, 1, -1, 1, 1, -1]] * 2)
BETA, SIGMA2, Y = np.linspace(-1, 1, P), 0.7, 0.4
# The bounds of x. They hold both sides of censoring, missing cells and observed ones.
PATTERNS = [
    [(-INF, 0.3), (-INF, -0.2), (-0.1, INF), (-INF, 0.5), (-INF, INF), (-INF, 0.6)],
    [(0.5, 0.5), (-INF, 0.2), (-INF, 0.0), (0.3, INF), (0.1, 0.1), (-0.4, -0.4)],
]


def drawn(patterns, copies, cap=8):
    sides = np.array([[(1, 1), *pattern, (Y, Y)] for pattern in patterns] * copies)
    lower, upper = padded(sides[..., 0]), padded(sides[..., 1])
    cells = open_cells(Bounds(lower, upper, None, None))
    values = padded(np.clip(0, sides[..., 0], sides[..., 1]))
    rows = Rows(values, np.zeros(len(sides), np.int64), np.ones(len(sides)))
    cells = cells._replace(by_size=np.arange(len(sides)))  # so that every tile needs padding
    precision, beta = np.linalg.inv(COV)[None], np.r_[0, BETA][None]
    base, residual = quadratics(np.zeros((1, 1, P)), precision, beta, np.array([SIGMA2]))
    forms, active = Forms(base, residual, np.zeros(1), np.zeros(P + 2)), np.ones(len(sides), bool)
    *_, left = joint_lanes.draw(np.random.default_rng(0), rows, cells, active, forms, 8, cap)
    return rows.values[:, 1 : P + 1], left


def by_rejection(pattern):
    lower, upper = np.transpose(pattern)
    precision, free = np.linalg.inv(COV) + np.outer(BETA, BETA) / SIGMA2, lower < upper
    cov = np.linalg.inv(precision[np.ix_(free, free)])
    mean = cov @ (BETA[free] * Y / SIGMA2 - precision[np.ix_(free, ~free)] @ lower[~free])
    draws = np.random.default_rng(1).multivariate_normal(mean, cov, 2_000_000)
    return draws[((lower[free] < draws) & (draws < upper[free])).all(axis=1)], free


def worst_error(values, pattern):
    truth, free = by_rejection(pattern)
    return errors_between(moments(values[:, free]), moments(truth))


@pytest.mark.parametrize("kind", range(len(PATTERNS)))
def test_the_rows_have_the_moments_of_plain_rejection(kind):
    values, left = drawn(PATTERNS, COPIES + 3)
    own = np.arange(len(left)) % len(PATTERNS) == kind
    assert left.mean() < 0.01 and worst_error(values[own & ~left], PATTERNS[kind]) < LIMIT


def test_rows_with_an_interval_or_far_in_a_tail_are_left_as_they_were():
    interval, far = [(0, 1), *PATTERNS[0][1:]], [(-INF, -90), *PATTERNS[1][1:]]
    values, left = drawn([interval, far, PATTERNS[1]], 1, cap=50)
    assert left.tolist() == [True, True, False] and values[:2, 0].tolist() == [0, -90]
