import numpy as np
import pandas as pd
import pytest

from censreg import Censored, CensregWarning, InputError, Prior
from censreg.model.inference.diagnostics import Mixing
from model_rows import BETA, COV, as_text, below, linear_rows, quick
from monte_carlo import LIMIT


def draws_of(model):
    posterior = model.posterior_
    return np.dstack([posterior["intercept"], posterior["beta"], posterior["sigma"]])


def errors_of_means(model):
    draws = draws_of(model)
    return draws.mean(axis=(0, 1)), draws.std(axis=(0, 1)) / np.sqrt(Mixing.of(draws).ess)


def assert_recovers(model, sigma=0.5):
    draws = draws_of(model)
    gaps = (draws.mean(axis=(0, 1)) - [2, *BETA, sigma]) / draws.std(axis=(0, 1))
    assert np.abs(gaps).max() < 3.5


def test_without_censoring_the_paper_s_prior_gives_least_squares():
    _, y, x = linear_rows(60)
    model, design = quick(prior=Prior.paper(), draws=3000).fit(x, y), np.c_[np.ones(60), x]
    estimates, (squares,) = np.linalg.lstsq(design, y)[:2]
    # sigma^2 ~ IG(2 + (n - 4) / 2, var(y) + squares / 2), and beta given it is normal.
    variance = (y.var() + squares / 2) / (1 + 56 / 2)
    means, errors = errors_of_means(model)
    assert (np.abs(means - [*estimates, 0]) / errors)[:-1].max() < LIMIT
    sds = np.sqrt(variance * np.linalg.inv(design.T @ design).diagonal())
    assert draws_of(model).std(axis=(0, 1))[:-1] == pytest.approx(sds, rel=0.1)


def test_all_updates_share_one_posterior_round_the_truth():
    X, y, _ = linear_rows(400)
    auto = quick(draws=1000).fit(X, y)
    assert_recovers(auto)
    assert auto.posterior_["omega"].mean(["chain", "kept"]).data == pytest.approx(COV, abs=0.25)
    means, errors = errors_of_means(auto)
    for arguments in ({"update": "joint"}, {"update": "univariate"}, {"scan_probability": 0.4}):
        theirs, their_errors = errors_of_means(quick(draws=1000, **arguments).fit(X, y))
        assert (np.abs(means - theirs) / np.hypot(errors, their_errors)).max() < LIMIT


def test_every_kind_of_cell_with_a_censored_response_and_unlabelled_rows():
    _, y, x = linear_rows(1500)
    lower, upper = x.copy(), x.copy()
    limits = np.random.default_rng(1).normal(0.5, 0.3, 1500)
    lower[:, 0], upper[:, 0] = (
        np.minimum(x[:, 0], limits),
        np.where(x[:, 0] > limits, np.inf, x[:, 0]),
    )
    lower[:, 1], upper[:, 1] = np.floor(x[:, 1]), np.ceil(x[:, 1])
    lower[::3, 2] = upper[::3, 2] = y[::5] = np.nan
    assert_recovers(quick().fit(Censored(lower, upper), below(y, 1.7)))


def test_a_column_that_is_mostly_censored_gets_its_mean_and_scale_back():
    _, y, x = linear_rows(3000)
    posterior = quick().fit(below(x, 1.0), y).posterior_
    for draws, truth in ((posterior["gamma"][:, :, 0], 0), (posterior["omega"], COV)):
        gaps = (draws.mean(["chain", "kept"]) - truth) / draws.std(["chain", "kept"])
        assert abs(gaps).max() < 3.5


def test_a_seed_gives_the_same_draws_on_any_number_of_threads():
    X, y, _ = linear_rows(100)
    one, two = (quick(chains=3, n_jobs=jobs).fit(X, y).posterior_ for jobs in (1, 2))
    assert one.equals(two)
    assert not one.equals(quick(chains=3, random_state=1).fit(X, y).posterior_)


def test_units_and_the_order_of_columns_change_no_prediction():
    X, y, _ = linear_rows(300)
    scales, shifts = np.array([1e-6, 1, 1e6]), np.array([0, -100, 5e7])
    moved = Censored(*((side * scales + shifts)[:, ::-1] for side in (X.lower, X.upper)))
    plain = quick().fit(X, y).predict_dist(X[:100])
    other = quick().fit(moved, 1000 * y + 4e6).predict_dist(moved[:100])
    assert np.abs(((other.mean - 4e6) / 1000 - plain.mean) / plain.std).mean() < 0.05
    assert (other.std / 1000 / plain.std).mean() == pytest.approx(1, abs=0.02)


def test_text_gives_the_same_model_as_bounds():
    X, y, x = linear_rows(80)
    assert np.allclose(*(draws_of(quick().fit(cells, y)) for cells in (X, as_text(x))))


def test_auxiliary_variables_impute_and_controls_are_regressed():
    rng = np.random.default_rng(0)
    w, site = rng.normal(size=600), rng.choice(["north", "south"], 600)
    x = w + 0.2 * rng.normal(size=600)
    y = 2 * x + (site == "south") + 0.3 * rng.normal(size=600)
    frame = as_text(x[:, None]).assign(w=w, site=site)
    roles = {"controls": ["site"], "categorical": ["site"]}
    helped = quick(auxiliary=["w"], **roles).fit(frame[:400], y[:400])
    alone = quick(**roles).fit(frame[:400].drop(columns="w"), y[:400])
    table = helped.summary().set_index("term")
    assert list(table.index) == ["a", "site[south]", "(intercept)", "(sigma)"]
    assert table["estimate"].iloc[:2].tolist() == pytest.approx([2, 1], abs=0.15)
    assert table.loc["site[south]", "reference"] == "north"
    assert table.loc["a", "share_censored"] == pytest.approx(0.42, abs=0.06)
    scores = [model.predict_dist(frame[400:]).logpdf(y[400:]).mean() for model in (helped, alone)]
    assert scores[0] > scores[1] + 0.15


@pytest.mark.parametrize(
    ("column", "reason"), [("<1", "wholly censored"), (3.0, "constant"), (None, "a copy of 'a'")]
)
def test_a_column_that_says_nothing_is_left_out(column, reason):
    _, y, x = linear_rows(100)
    frame = as_text(x).assign(d=column or as_text(x)["a"])
    with pytest.warns(CensregWarning, match=reason):
        model = quick().fit(frame, y)
    assert (model.posterior_["beta"].sel(covariate="d") == 0).all()
    assert model.score(frame, y) > 0.5


def test_more_columns_than_rows():
    x = np.random.default_rng(0).normal(size=(15, 25))
    with pytest.warns(CensregWarning, match="the prior shapes"):
        model = quick().fit(below(x), x[:, 0])
    assert np.isfinite(model.predict(below(x))).all()


def test_a_gap_in_a_column_that_was_complete_widens_the_prediction():
    _, y, x = linear_rows(300)
    found = quick().fit(x, y).predict_dist([[0, 0, 0], [np.nan, 0, 0]])
    assert found.std == pytest.approx([0.5, (0.25 + 1 / np.linalg.inv(COV)[0, 0]) ** 0.5], rel=0.12)


@pytest.mark.parametrize(
    ("arguments", "y", "message"),
    [
        ({}, np.ones(20), "constant"),
        ({}, np.ones(19), "each of 20 rows"),
        ({"update": "gibbs"}, np.arange(20), "update"),
        ({"auxiliary": ["aa"]}, np.arange(20), "Did you mean 'a'"),
        ({"controls": ["a"]}, np.arange(20), "column 'a', row"),
        ({"log": ["y"]}, pd.Series(np.arange(20)), "column 'y', row 1"),
    ],
)
def test_bad_input_names_its_cause(arguments, y, message):
    with pytest.raises(InputError, match=message):
        quick(**arguments).fit(as_text(linear_rows(20)[2]), y)


def mostly_censored(rows, noise):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(rows, 2))
    return below(x, 0.3), x.sum(axis=1) + rng.normal(0, noise, rows)


@pytest.mark.filterwarnings("ignore::censreg.CensregWarning")
def test_an_outlier_that_no_cell_can_absorb_widens_sigma_under_every_update():
    X, y = mostly_censored(3000, 0.1)
    y[X.censored.all(axis=1).argmax()] = 15
    auto, joint = (quick(update=way).fit(X, y).posterior_["sigma"] for way in ("auto", "joint"))
    assert float(auto.mean()) == pytest.approx(float(joint.mean()), abs=float(joint.std()))


@pytest.mark.filterwarnings("ignore::censreg.CensregWarning")
def test_a_response_without_noise_is_fitted_under_heavy_censoring():
    model = quick(warmup=2000).fit(*mostly_censored(150, 0.0))
    assert model.posterior_["beta"].mean(["chain", "draw"]).data == pytest.approx(1, abs=1e-3)
    assert model.posterior_["sigma"].min() > 1e-6  # the floor that keeps the matrices invertible
