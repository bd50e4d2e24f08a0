"""A chain's answers for new rows, against SciPy and against plain rejection."""

import numpy as np
import pytest
from scipy.stats import norm, truncnorm

from censreg.model.pool.limits import Limits
from censreg.model.pool.members import PLACES, Answerer, Members
from censreg.sampler.responses import KINDS
from monte_carlo import LIMIT

GAUSSIAN, INF = KINDS["identity"], np.inf


def diagonal_chain(rng, count, columns):
    normals = np.stack([rng.normal(size=(count, columns)), rng.gamma(3, 1, (count, columns))], 1)
    dropout, nothing = rng.random((1, columns + 2)) / 5, np.zeros((count, 0, 0))
    regression = rng.normal(size=(count, columns + 1)), rng.gamma(3, 0.2, count)
    shares = rng.dirichlet(np.ones(count))
    by_chain = np.array([count]), dropout, (rng.random((1, columns)) < 0.8).astype(float)
    return Members(*by_chain, shares, *regression, nothing, nothing, normals)


def test_diagonal_answers_are_the_closed_form():
    rng, columns = np.random.default_rng(0), 30
    chains = [diagonal_chain(rng, count, columns) for count in (21, 3)]
    limits = np.tile([0.2, -0.4], (columns, 1))
    limits[0] = np.nan
    values = rng.normal(size=(20, columns))
    kinds = [(values, values), (-INF, 0.2), (-INF, -0.4), (-INF, values), (values, INF)]
    kinds += [(values, values + 0.5), (-INF, INF)]
    chosen = rng.integers(len(kinds), size=values.shape)
    lower, upper = (np.choose(chosen, side) for side in zip(*kinds, strict=True))
    ones = np.ones((len(values), 1))
    reach, span = np.tile([1.0, -1.0], (columns, 1)), np.full((columns, 2), np.nan)
    answerer = Answerer(Members.joined(chains), Limits(limits, reach, span), GAUSSIAN)
    answers = answerer(np.hstack([ones, lower]), np.hstack([ones, upper]))

    low, high = lower[:, None], upper[:, None]
    for place, chain in enumerate(chains):
        means, sds = chain.w_normals[:, 0], chain.w_normals[:, 1] ** -0.5
        law, slopes = norm(means, sds), chain.coefficients[:, 1:]
        masses = np.where(low > means, law.sf(low) - law.sf(high), law.cdf(high) - law.cdf(low))
        masses += (low == -INF) * chain.dropout[0, 1:-1] * law.sf(high)
        logs = np.log(np.where(low == high, law.pdf(low), masses.clip(1e-30))) @ chain.gating[0]
        logs += np.log(chain.shares)
        seen = np.fmax(means, limits[:, 0]).clip(low, high)
        spreads = np.where(
            np.isinf(low) == np.isinf(high), np.fmin(sds**2, (high - low) ** 2 / 12), 0
        )
        is_unfamiliar = (np.isinf(low) != np.isinf(high)) & (low < -1) & (high > 1)
        with np.errstate(invalid="ignore"):
            moments = truncnorm.stats((low - means) / sds, (high - means) / sds, means, sds)
        floors = np.where(low == -INF, limits[:, 0], np.nan)
        seen = np.where(is_unfamiliar, np.fmax(moments[0], floors), seen)
        spreads = np.where(is_unfamiliar, 1.5 * moments[1], spreads)
        fitted = chain.coefficients[:, 0] + (seen * slopes).sum(axis=2)
        variances = chain.sigma**2 + (spreads * slopes**2).sum(axis=2)
        order = np.argsort(-logs, axis=1)[:, :PLACES]
        truths = logs - logs.max(axis=1, keepdims=True), fitted, variances
        for found, truth in zip(answers[:, :, place], truths, strict=True):
            expected = np.take_along_axis(truth, order, axis=1)
            assert found[:, : order.shape[1]] == pytest.approx(expected, abs=1e-8)
        assert (answers[0, :, place, order.shape[1] :] < -1e6).all()


@pytest.mark.parametrize("rate", [0.0, 0.2])
def test_full_answers_agree_with_plain_rejection(monkeypatch, rate):
    """Each seed gives an independent estimate. With many proposals their bias is negligible."""
    monkeypatch.setattr("censreg.model.pool.members._TRIES", 2000)
    rng, cov = np.random.default_rng(0), [0.7 + 0.3 * np.eye(3), np.diag([1, 2, 0.5])]
    centres, slopes, sigma = rng.normal(size=(2, 1, 3)) / 2, rng.normal(size=(2, 4)), [0.3, 0.6]
    dropout = np.array([[0, rate, rate, 0, 0]])
    parts = np.array([0.4, 0.6]), slopes, np.array(sigma), centres, np.linalg.inv(cov)
    chain = Members(np.array([2]), dropout, np.ones((1, 3)), *parts, np.zeros((2, 2, 0)))
    lower, upper = np.array([[1, -INF, -INF, -INF]]), np.array([[1, -0.3, 0.1, INF]])
    found = [Answerer(chain, None, GAUSSIAN, seed)(lower, upper) for seed in range(30)]
    found = np.array(found)[:, :, 0, 0, :2]

    truths = []
    for _ in range(30):
        each = []
        for k in range(2):
            x = rng.multivariate_normal(centres[k, 0], cov[k], 20_000)
            x = x[((x < upper[0, 1:]) | (rng.random(x.shape) < dropout[0, 1:4])).all(axis=1)]
            means = slopes[k, 0] + x @ slopes[k, 1:]
            each.append(
                [np.log(chain.shares[k] * len(x)), means.mean(), means.var() + sigma[k] ** 2]
            )
        each = np.array(sorted(each, reverse=True)).T
        truths.append(each - [[each[0, 0]], [0], [0]])
    error = np.sqrt((found.var(axis=0) + np.var(truths, axis=0)) / 30) + 1e-12
    assert (np.abs(found.mean(axis=0) - np.mean(truths, axis=0)) / error).max() < LIMIT
