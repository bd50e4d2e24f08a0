"""Predictive densities against quadrature over a row's open cells, under the same draws."""

import numpy as np
import pytest
from scipy import stats

from censreg import Censored, CensoredRegressor
from censreg.model.prediction.distribution import Predictive
from censreg.model.prediction.monte_carlo import Predictor
from censreg.sampler.chains.draws import Draws
from model_rows import below, linear_rows, quick, two_lines
from monte_carlo import LIMIT, errors

INF = np.inf
ROWS = {
    "one left": ([-INF, 0.8], [-0.2, 0.8]),
    "two left": ([-INF, -INF], [-0.2, -0.5]),
    "two left, one far below the other": ([-INF, -INF], [0.5, -1.5]),
    "left and right": ([-INF, 0.3], [0.4, INF]),
    "right and interval": ([0.5, -1.0], [INF, 0.0]),
    "missing and left": ([-INF, -INF], [INF, -0.2]),
}
NODES, WEIGHTS = np.polynomial.legendre.leggauss(40)
LEVELS = np.array([0.05, 0.3, 0.5, 0.7, 0.95])


def grid(lower, upper, dropout):
    """Nodes and weights for one standardised cell."""
    if lower == upper:
        return np.array([lower]), np.ones(1)
    pieces = [(max(lower, -5.5), min(upper, 5.5), 1.0)]
    pieces += [(upper, 5.5, dropout)] * bool(lower == -INF and upper < INF and dropout)
    return (
        np.concatenate([a + (b - a) * (NODES + 1) / 2 for a, b, _ in pieces]),
        np.concatenate([WEIGHTS * (b - a) * height for a, b, height in pieces]),
    )


def quadrature(model, row, y, ignore_bounds=False):
    fitted = model._model
    draws, response = fitted.draws, fitted.design.response
    lower, upper = (side[0, 1:] for side in fitted.design.bounds(row))
    if ignore_bounds:
        lower, upper = np.where(lower < upper, -INF, lower), np.where(lower < upper, INF, upper)
    y, densities = (y - response.centre) / response.scale, []
    for chain, place in draws.shuffled():
        first, second = map(grid, lower, upper, draws.dropout[chain, place, 1:3])
        x = np.stack(np.meshgrid(first[0], second[0], indexing="ij"), -1).reshape(-1, 2)
        own, joint, total = (chain, draws.kept[place]), 0, 0
        for k, share in enumerate(draws.shares[own]):
            precision, gaps = draws.precision[chain, place, k], x - draws.gamma[chain, place, k, 0]
            mass = share * np.outer(first[1], second[1]).ravel() * np.linalg.det(precision) ** 0.5
            mass *= np.exp(-((gaps @ precision) * gaps).sum(axis=1) / 2)
            means = draws.coefficients[own][k, 0] + x @ draws.coefficients[own][k, 1:]
            sigma = draws.sigma[own][k]
            joint += np.exp(-(((y[:, None] - means) / sigma) ** 2) / 2) @ mass / sigma
            total += mass.sum()
        densities.append(joint / total / response.scale / np.sqrt(2 * np.pi))
    return np.mean(densities, axis=0)


@pytest.fixture(scope="module", params=["plain", "dropout", "mixture", "as users fit it"])
def model(request):
    if request.param == "mixture":
        X, y = two_lines(300)
        return quick(n_components=2, draws=50).fit(X, y + np.random.default_rng(0).normal(size=300))
    _, y, x = linear_rows(200)
    if request.param == "as users fit it":  # more posterior draws leave each fewer proposals
        return CensoredRegressor(n_components=3, dropout=True, random_state=0).fit(
            below(x[:, :2]), y
        )
    return quick(dropout=request.param == "dropout", draws=50).fit(below(x[:, :2]), y)


def repeats(lower, upper, count):
    """A row seeds its own stream, so rows that differ in the sixth digit are independent."""
    nudges = 2e-6 * (np.arange(count)[:, None] - count // 2)
    return Censored(lower + nudges, upper + nudges)


def is_accurate(log_errors):
    return abs(log_errors.mean()) < 0.005 and np.sqrt(np.mean(log_errors**2)) < 0.05


@pytest.mark.parametrize("kind", ROWS)
def test_densities_agree_with_quadrature(model, kind):
    rows = repeats(*np.array(ROWS[kind]), 200)
    found = model.predict_dist(rows)
    y = found.quantile(LEVELS).mean(axis=1)
    logs, truth = found.logpdf(y[:, None]).T, quadrature(model, rows[100], y)
    assert is_accurate(logs - np.log(truth))
    assert errors(np.exp(logs[:30]), truth) < LIMIT
    # Errors of opposite signs at different quantiles would cancel in the mean above.
    assert np.exp(logs).mean(axis=0) == pytest.approx(truth, rel=0.01)

    wrong = quadrature(model, rows[100], y, ignore_bounds=True)
    assert not is_accurate(logs - np.log(wrong)) and errors(np.exp(logs[:30]), wrong) > 2 * LIMIT


def repeated_draws(count, *parts):
    tiled = (np.tile(part, (1, count, *[1] * np.ndim(part))) for part in parts)
    return Draws(*tiled, np.arange(count))


def log_densities(draws, lower, upper, y):
    rows = repeats(np.array(lower, float), np.array(upper, float), 100)
    normals = Predictor(draws, 0).normals(rows.lower, rows.upper, None)
    return Predictive(normals, logged=False).logpdf(y[:, None]).T


def test_a_wide_row_s_density_agrees_with_quadrature():
    """Under equal correlations, 40 cells are independent given one common factor."""
    p, correlations, means, sigma = 40, np.array([0.5, 0.8]), np.array([0.2, 0.9]), 0.5
    omegas = correlations[:, None, None] * (1 - np.eye(p)) + np.eye(p)
    coefficients = np.zeros((2, 1 + p))
    coefficients[:, 0], coefficients[:, 1] = [0, 1], [1, -1]
    parts = coefficients, [sigma] * 2, [0.5] * 2, means[:, None, None] * np.ones((1, p))
    parts += np.linalg.inv(omegas), np.ones((2, 2, 0)), np.zeros(p + 2)
    draws = repeated_draws(40, *parts)

    factor, cell = np.linspace(-9, 9, 601)[:, None, None], np.linspace(-9, -0.5, 1701)[:, None]
    given = stats.norm(means + np.sqrt(correlations) * factor, np.sqrt(1 - correlations))
    mass = np.sum(stats.norm.pdf(factor) * given.cdf(-0.5) ** (p - 1) * given.pdf(cell), axis=0)
    y = np.array([-2.5, -1.5, 0.5, 2.5, 3.5])
    heights = stats.norm.pdf(
        y[:, None, None], coefficients[:, 0] + coefficients[:, 1] * cell, sigma
    )
    truth = (heights * mass).sum(axis=(1, 2)) / mass.sum()

    assert is_accurate(log_densities(draws, [1, *[-INF] * p], [1, *[-0.5] * p], y) - np.log(truth))


def test_a_row_s_answer_ignores_its_batch(model):
    rows = below(linear_rows(70, seed=5)[2][:, :2])
    together, backwards = model.predict(rows), model.predict(rows[::-1])
    assert together.tolist() == backwards[::-1].tolist()
    assert together[3] == model.predict(rows[3])[0]


@pytest.mark.parametrize("logged", [False, True])
def test_the_parts_of_a_distribution_agree_with_one_another(logged):
    X, y, _ = linear_rows(200)
    found = quick(log=["y"] * logged).fit(X, np.exp(y / 3)).predict_dist(X[:5])
    points, draws = found.quantile(LEVELS), found.sample(20_000, rng=0)
    assert found.cdf(points) == pytest.approx(np.tile(LEVELS[:, None], 5), abs=1e-6)
    assert errors(draws, found.mean) < LIMIT
    assert errors((draws - found.mean) ** 2, found.std**2) < LIMIT
    slopes = (found.cdf(points + 1e-5) - found.cdf(points - 1e-5)) / 2e-5
    assert np.exp(found.logpdf(points)) == pytest.approx(slopes, rel=1e-4)
    assert np.exp(found.logpdf(Censored(points[1], points[3]))) == pytest.approx(0.4, abs=1e-5)


def test_intervals_cover_and_the_model_beats_substitution():
    X, y, _ = linear_rows(2600)
    found = quick().fit(X[:600], y[:600]).predict_dist(X[600:])
    naive = quick().fit(X.upper[:600], y[:600]).predict_dist(X.upper[600:])
    assert np.mean(np.abs(found.cdf(y[600:]) - 0.5) < 0.45) == pytest.approx(0.9, abs=0.035)
    assert errors(found.logpdf(y[600:]) - naive.logpdf(y[600:]), 0) > LIMIT


def test_the_exact_strategy_is_a_fit_with_unlabelled_rows():
    X, y, _ = linear_rows(1040)
    model = quick().fit(X[:40], y[:40])
    whole = quick().fit(X, np.where(np.arange(1040) < 40, y, np.nan)).predict(X[40:])
    exact, approximate = (model.predict_dist(X[40:], way).mean for way in ("exact", "approximate"))
    assert np.abs(exact - whole).mean() < 0.6 * np.abs(approximate - whole).mean()


@pytest.mark.parametrize(
    ("non_detects", "limit", "rate", "above"),
    [(4, -3, 0.05, 0), (10, -2, 0.5, 0), (40, -2, 0.8, 0), (2, -2, 0.003, 2), (10, -1, 0.05, 10)],
)
def test_densities_where_non_detects_may_be_all_low_or_all_lost(non_detects, limit, rate, above):
    """`above` more cells are right-censored at 2. The response follows the first cell."""
    p, rho, sigma = non_detects + above, 0.8, 0.5
    precision = np.linalg.inv(rho + (1 - rho) * np.eye(p))
    parts = np.eye(p + 1)[1:2], [sigma], [1.0], np.zeros((1, 1, p)), precision[None]
    draws = repeated_draws(400, *parts, np.ones((1, 2, 0)), np.r_[0, [rate] * p, 0])

    factor, cell = np.linspace(-9, 9, 401)[:, None], np.linspace(-9, 9, 1801) + 0.005
    given = stats.norm(rho**0.5 * factor, (1 - rho) ** 0.5)
    others = (given.cdf(limit) + rate * given.sf(limit)) ** (non_detects - 1) * given.sf(2) ** above
    mass = np.sum(stats.norm.pdf(factor) * others * given.pdf(cell), axis=0)
    mass *= np.where(cell < limit, 1, rate)
    y = np.interp(LEVELS, mass.cumsum() / mass.sum(), cell)
    truth = stats.norm.pdf(y[:, None], cell, sigma) @ mass / mass.sum()

    lower, upper = (
        [1, *[-INF] * non_detects, *[2] * above],
        [1, *[limit] * non_detects, *[INF] * above],
    )
    assert is_accurate(log_densities(draws, lower, upper, y) - np.log(truth))
