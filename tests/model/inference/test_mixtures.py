import numpy as np
import pytest

from censreg import Censored
from censreg.model.prediction.distribution import Predictive
from censreg.paper.simulation import paper_problem
from model_rows import LIMIT_OF_DETECTION, linear_rows, quick, two_lines
from monte_carlo import LIMIT, errors


def score(model, X, y):
    return model.predict_dist(X).logpdf(y).mean()


def test_auto_finds_the_clusters_that_one_component_misses():
    X, y = two_lines(700)
    auto, one = (quick(n_components=k).fit(X[:400], y[:400]) for k in ("auto", 1))
    assert auto.n_components_ > 1
    assert score(auto, X[400:], y[400:]) > score(one, X[400:], y[400:]) + 0.5
    for name in ("beta", "intercept", "sigma", "gamma", "omega"):
        assert auto.posterior_[name].shape == one.posterior_[name].shape


def test_auto_keeps_one_component_on_gaussian_data():
    model = quick(n_components="auto").fit(*linear_rows(400)[:2])
    assert (model.n_components_, model.dropout_) == (1, False)


def test_auto_finds_no_dropout_in_wide_rows_that_have_none():
    data = paper_problem(300, seed=6)
    model = quick(n_components="auto").fit(data.X, data.y)
    assert (model.n_components_, model.dropout_) == (1, False)


def test_auto_is_not_fooled_by_groups_that_it_could_learn_by_heart():
    _, y, x = linear_rows(24, noise=1.5)
    rng, groups = np.random.default_rng(0), np.arange(24).repeat(15)
    x, y = x[groups] + 0.05 * rng.normal(size=(360, 3)), y[groups] + 0.05 * rng.normal(size=360)
    _, new_y, new_x = linear_rows(300, seed=1, noise=1.5)
    wary, fooled = (quick(n_components="auto").fit(x, y, each) for each in (groups, None))
    assert score(wary, new_x, new_y) > score(fooled, new_x, new_y) + 0.3


def test_components_do_not_collapse_onto_a_grid():
    X, y, _ = linear_rows(600)
    y = np.round(y)
    model = quick(n_components=6).fit(X[:400], y[:400])
    assert model.posterior_["component_sigma"].min() > 0.399
    assert model.predict_dist(X[400:]).logpdf(y[400:]).max() < 0


def test_dropout_rates_are_learnt():
    _, y, x = linear_rows(1500)
    lost = np.random.default_rng(1).random(x.shape) < [0.3, 0.1, 0]
    hidden = lost | (x < LIMIT_OF_DETECTION)
    X = Censored.below(np.where(hidden, LIMIT_OF_DETECTION, x), hidden)
    rates = quick(dropout=True).fit(X, y).posterior_["dropout"].mean(["chain", "kept"])
    assert rates.data == pytest.approx([0.3, 0.1, 0], abs=0.05)


def test_spare_components_do_not_swamp_the_moments_of_a_logged_response():
    X, y, _ = linear_rows(300, noise=0.8)
    one, many = (quick(n_components=k, log=["y"]).fit(X, np.exp(y)) for k in (1, 32))
    truth, found = one.predict_dist(X[:50]), many.predict_dist(X[:50])
    assert np.median(found.mean / truth.mean) == pytest.approx(1, abs=0.1)
    uncapped = Predictive(found._normals, logged=True)
    assert np.median(found.std / truth.std) < 1.5 < np.median(uncapped.std / truth.std)
    capped = np.minimum(found.sample(20_000, rng=0), found.quantile(0.999))
    assert errors(capped, found.mean) < LIMIT
    assert errors((capped - found.mean) ** 2, found.std**2) < LIMIT
