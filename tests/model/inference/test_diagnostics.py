from dataclasses import replace

import numpy as np
import pytest

from censreg import CensoredRegressor, CensregWarning, Prior
from censreg.model.inference.diagnostics import Mixing, fit_to_interpret, fit_to_predict
from censreg.model.posterior import Effects
from model_rows import linear_rows, quick, two_lines


@pytest.fixture(scope="module", params=[1, 3])
def sound(request):
    X, y = two_lines(300) if request.param > 1 else linear_rows(300)[:2]
    model = quick(chains=4, n_components=request.param).fit(X, y)
    return model._model, X, model._training[1]


def verdicts(sound, **parts):
    model, X, y = sound
    model = replace(model, draws=model.draws._replace(**parts))
    names, series = Effects.of(model.design, model.draws).sampled()
    to_predict = fit_to_predict(model.design, model.draws, X, y, None)
    return to_predict, fit_to_interpret(names, series, Mixing.of(series), False)


def test_a_default_fit_passes_both():
    table = CensoredRegressor(random_state=0).fit(*linear_rows(200)[:2]).summary()
    assert table.attrs["fit_to_predict"] and table.attrs["fit_to_interpret"]
    assert table["note"].tolist() == ["shrunk towards 0"] * 3 + [""] * 2
    assert "shrunk towards 0, which suits prediction" in table.attrs["verdicts"][1]


def test_the_weak_prior_does_not_shrink_a_lone_effect():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(150, 1)) + 0.7 * rng.normal(size=(150, 12))
    y = rng.normal(0.3 * x[:, 0])
    weak, learnt = (quick(prior=p, draws=500).fit(x, y).summary() for p in (Prior.weak(), None))
    least_squares = np.linalg.lstsq(np.c_[x, np.ones(150)], y)[0]
    assert (
        np.abs(weak["estimate"] - np.append(least_squares, np.nan)) / weak["sd"]
    ).max() < 4 / 1000**0.5
    assert (weak["note"] == "").all() and "shrunk" not in repr(weak)
    assert learnt["estimate"][0] < 0.8 * least_squares[0]


def test_the_censored_share_leaves_missing_cells_out():
    X, y, _ = linear_rows(200)
    X.lower[:100, 0], X.upper[:100, 0] = -np.inf, np.inf
    share = quick(draws=1000).fit(X, y).summary()["share_censored"][0]
    assert share == pytest.approx(X.censored[100:, 0].mean())


def test_sound_chains_are_fit_to_predict_whatever_the_order_of_their_components(sound):
    assert verdicts(sound)[0].passed


def test_a_stuck_chain_passes_neither(sound):
    sigma, shares = sound[0].draws.sigma.copy(), sound[0].draws.shares.copy()
    sigma[2], shares[2] = sigma[2, :1], shares[2, :1]
    for verdict in verdicts(sound, sigma=sigma, shares=shares):
        assert not verdict.passed and "chain 2 is stuck" in verdict.text


def test_a_chain_with_a_trend_is_not_fit_to_predict(sound):
    sigma = sound[0].draws.sigma.copy()
    sigma[1] *= np.geomspace(3, 1, sigma.shape[1])[:, None]
    assert "chain 1 is still drifting. Raise `warmup`" in verdicts(sound, sigma=sigma)[0].text


def test_a_useless_chain_is_not_fit_to_predict(sound):
    coefficients = sound[0].draws.coefficients.copy()
    coefficients[3, :, :, 0] += 5
    assert "chain 3 is dropped" in verdicts(sound, coefficients=coefficients)[0].text


def test_short_chains_warn_and_mark_every_row_of_the_table():
    with pytest.warns(CensregWarning, match="Set `draws` to 50 or more"):
        model = quick(draws=20).fit(*linear_rows(100)[:2])
    with pytest.warns(CensregWarning, match="Not fit to interpret"):
        assert model.summary()["note"].str.contains("do not report").all()
