"""Random intercepts, against R's lme4 1.1 and against the truth of simulated sites."""

import numpy as np
import pytest

import censreg
from censreg import Censored, CensoredClassifier, CensoredRegressor, InputError, Prior
from model_rows import below, linear_rows, quick
from survey_rows import people

pytestmark = pytest.mark.filterwarnings("ignore:Not fit to interpret")


def mixed(kind=CensoredRegressor, **arguments):
    return quick(kind, **{"prior": Prior.weak(), "random_intercepts": True} | arguments)


@pytest.mark.parametrize(
    ("link", "estimates", "errors", "group_sd"),
    [
        (None, [0.6669425, -2.1378168], [0.0521295, 1.9736776], 9.1271),
        ("logit", [0.0468008, -0.1914762], [0.0038981, 0.1288988], 0.33012),
        ("probit", [0.0280909, -0.1156772], [0.0022282, 0.0778897], 0.19757),
    ],
)
def test_they_agree_with_lme4(link, estimates, errors, group_sd):
    rows, model = people(), mixed(CensoredClassifier, link=link) if link else mixed()
    y = rows.high if link else rows.cholesterol
    table = model.set_params(draws=600).fit(rows[["age", "male"]], y, rows.site).summary()
    noise = 1 / np.sqrt(table["ess"][:2].min())
    # A binary model's posterior mean lies further from 0 than the maximum, by about 2 k / n.
    skew = np.abs(estimates) * 2 * len(table) / len(rows) * bool(link)
    assert (np.abs(table["estimate"][:2] - estimates) < 4 * noise * np.array(errors) + skew).all()
    assert table["sd"][:2].tolist() == pytest.approx(errors, rel=4 * noise / np.sqrt(2))
    spread = table.set_index("term").loc["(group sd)"]
    assert abs(spread["estimate"] - group_sd) < spread["sd"] / 2


def sites(count, each, seed=0):
    """Most of the exposure's variance lies between sites, and half of it is not detected."""
    rng, site = np.random.default_rng(seed), np.arange(count * each) // each
    x = rng.normal(0, 0.9, count)[site] + rng.normal(0, 0.45, len(site))
    own = rng.normal(0, 1.5, count)
    return x[:, None], x + own[site] + rng.normal(0, 0.4, len(site)), site, own


@pytest.fixture(scope="module")
def fitted():
    x, y, site, own = sites(60, 20)
    return mixed(draws=400).fit(below(x, 0.0), y, site), x, y, site, own


def test_non_detects_are_imputed_by_their_site_and_leave_the_slope_unbiased(fitted):
    model, x, y, site, _ = fitted
    slope = model.summary().iloc[0]
    assert abs(slope["estimate"] - 1) < 3 * slope["sd"] < 0.15
    hidden = x[:, 0] < 0
    for names in (site, site + 1000):
        copies = model.impute(below(x, 0.0), y, 10, names)[..., 0]
        assert (copies[:, hidden] <= 0).all() and (copies[:, ~hidden] == x[~hidden, 0]).all()
        # Where a site has both, its non-detects lie just under the limit.
        near = hidden & (np.bincount(site, hidden)[site] < 12)
        assert copies[:, near].mean() == pytest.approx(x[near].mean(), abs=0.05)


def test_a_known_group_has_its_own_intercept_and_a_new_one_their_spread(fitted, tmp_path):
    model, _, _, _, own = fitted
    rows, draws = np.full((60, 1), 0.5), model.posterior_
    known, new = (model.predict_dist(rows, groups=np.arange(60) + shift) for shift in (0, 60))
    centre = draws["intercept"] + 0.5 * draws["beta"][..., 0]
    assert known.mean == pytest.approx(
        centre.mean().item() + draws["group_intercept"].mean(["chain", "kept"]).data, abs=0.05
    )
    assert np.corrcoef(known.mean, own)[0, 1] > 0.95 and known.std.max() < 0.75
    variance = (draws["sigma"] ** 2 + draws["group_sd"] ** 2).mean() + centre.var()
    assert new.std == pytest.approx(np.sqrt(variance.item()), rel=0.02)
    assert new.mean.tolist() == model.predict(rows).tolist()
    model.save(tmp_path / "model")
    loaded = censreg.load(tmp_path / "model")
    assert loaded.predict(rows, np.arange(60.0)).tolist() == known.mean.tolist()
    assert loaded.random_intercepts and loaded.posterior_.equals(draws)
    assert "group_intercept" in model.to_arviz()["groups"]


def test_new_rows_of_known_and_new_groups_are_covered(fitted):
    model, x, y, site, _ = fitted
    other = sites(600, 1, seed=1)
    for cells, truth, names in ((x[::2], y[::2], site[::2]), (*other[:2], None)):
        ranks = model.predict_dist(below(cells, 0.0), groups=names).cdf(truth)
        assert 0.85 < np.mean(np.abs(ranks - 0.5) < 0.45) < 0.95


def test_a_censored_response_and_the_exact_strategy_take_them_too():
    x, y, site, _ = sites(12, 15)
    model = mixed(draws=200).fit(x, Censored.below(np.maximum(y, -1), y < -1), site)
    slope = model.summary().iloc[0]
    assert abs(slope["estimate"] - 1) < 3 * slope["sd"] < 0.4
    seen = np.flatnonzero(y > 0)[::10]
    exact = model.predict_dist(x[seen], "exact", site[seen])
    assert exact.mean == pytest.approx(model.predict(x[seen], site[seen]), abs=0.1)


def test_a_binary_model_gives_a_new_group_the_average_chance():
    x, y, site, _ = sites(30, 10)
    model = mixed(CensoredClassifier, link="logit", draws=200).fit(x, y > 0, site)
    draws, nodes = model.posterior_, np.random.default_rng(0).normal(size=(2000, 1, 1))
    odds = np.exp(
        (draws["intercept"] + draws["beta"][..., 0]).data + nodes * draws["group_sd"].data
    )
    assert model.predict_proba([[1.0]])[0, 1] == pytest.approx((odds / (1 + odds)).mean(), abs=0.02)


def test_a_fit_that_ignores_its_groups_says_so_when_saved_too(tmp_path):
    X, y, _ = linear_rows(200)
    quick(prior=Prior.weak(), draws=1000).fit(X, y, np.arange(200) // 10).save(tmp_path / "model")
    table = censreg.load(tmp_path / "model").summary()
    assert "far too narrow" in repr(table) and set(table["note"]) == {"interval ignores the groups"}
    assert "narrow" not in repr(quick(draws=20).fit(X, y, np.arange(200)).summary())


@pytest.mark.parametrize(
    ("arguments", "given", "message"),
    [
        ({}, {}, "needs groups"),
        ({}, {"groups": np.arange(40)}, "in 40 groups"),
        ({}, {"groups": np.zeros(40)}, "in 1 group"),
        ({"n_components": "auto"}, {"groups": np.arange(40) % 4}, "n_components = 1"),
        ({}, {"groups": np.arange(40) % 4, "sample_weight": np.ones(40)}, "survey's clusters"),
    ],
)
def test_intercepts_that_cannot_be_fitted_are_refused(arguments, given, message):
    with pytest.raises(InputError, match=message):
        mixed(**arguments).fit(*linear_rows(40)[:2], **given)
