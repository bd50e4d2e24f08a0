import numpy as np
import pytest
from scipy import stats

from censreg import Prior
from censreg.paper import strategies
from censreg.paper.effort import QUICK
from censreg.paper.simulation import auxiliary_problem, paper_problem
from censreg.paper.traces import standardised, trace
from censreg.sampler.completion import Moves
from model_rows import linear_rows, quick


@pytest.mark.parametrize("seed", range(1, 6))
def test_auxiliary_variables_explain_65_to_90_percent_and_leave_no_correlation(seed):
    data = auxiliary_problem(100_000, seed)
    x, w = data.complete, data.auxiliary
    left = x - w @ np.linalg.lstsq(w, x)[0]
    explained = 1 - left.var(axis=0) / x.var(axis=0)
    assert x.shape[1] == 5 and w.shape[1] == 10
    assert (explained > 0.645).all() and (explained < 0.905).all()
    assert np.corrcoef(left.T) == pytest.approx(np.eye(5), abs=4 / len(x) ** 0.5)


def test_the_papers_prior_widens_the_intervals_of_a_close_fit_by_what_its_rate_adds():
    _, y, x = linear_rows(21_000, noise=0.1)
    n, squares = 1000, np.linalg.lstsq(np.c_[np.ones(1000), x[:1000]], y[:1000])[1][0]
    for prior, added in ((Prior.paper(), 2 * y[:n].var()), (None, 0)):
        found = QUICK.fitted(x, y, prior=prior).predict_dist(x[n:])
        expected = 2 * stats.norm.cdf(1.645 * np.sqrt((squares + added) / n) / 0.1) - 1
        covered = (np.abs(found.cdf(y[n:]) - 0.5) < 0.45).mean()
        assert covered == pytest.approx(expected, abs=3 * 0.3 / 20_000**0.5)


def test_traced_predictions_are_draws_from_the_predictive_of_censored_rows():
    data = paper_problem(330, (3, 2), seed=1)
    X, y, new = data.X[:300], data.y[:300], data.X[300:]
    problem, rows = standardised(X, y), standardised(X, y, new=new)
    draws = trace(problem, Moves("joint"), 2000, cells=1, new=rows).predictions
    model = quick(draws=1000).fit(X, y)
    found, response = model._model.predictive(new, effort=20), model._model.design.response
    errors = (response.centre + response.scale * draws.mean(axis=0) - found.mean) / found.std
    assert new.censored.any(axis=1).mean() > 0.5 and np.abs(errors).max() < 4 / 2000**0.5
    assert response.scale * draws.std(axis=0) == pytest.approx(found.std, rel=4 / 4000**0.5)


@pytest.mark.parametrize("shift", [0.0, 0.02])
def test_the_shift_is_measured_net_of_its_monte_carlo_error(shift):
    rng, shape = np.random.default_rng(0), (4, 20_000)
    exact, approximate = (
        strategies.Answers(means + rng.normal(0, 0.03, shape), *[np.ones(shape)] * 5)
        for means in (shift * rng.choice([-1, 1], shape[1]), 0)
    )
    found = strategies._contrast(exact, approximate)
    assert found["RMS shift, net of error"] == pytest.approx(shift, abs=0.004)
    assert found["Monte Carlo error"] == pytest.approx(0.03 / 2**0.5, rel=0.02)
