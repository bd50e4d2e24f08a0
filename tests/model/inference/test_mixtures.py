import numpy as np
import pytest

from censreg import Censored
from censreg.model.prediction.distribution import Predictive
from model_rows import LIMIT_OF_DETECTION, linear_rows, quick
from monte_carlo import LIMIT, errors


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
