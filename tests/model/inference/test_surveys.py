"""Weighted fits, against R's survey 4.1 and against a likelihood that is worked out directly."""

import numpy as np
import pytest
from scipy import optimize, special, stats

import censreg
from censreg import CensoredClassifier, CensoredRegressor, CensregWarning, InputError, Prior
from censreg.model.inference import sandwich
from model_rows import below, linear_rows, quick
from survey_rows import people

PEOPLE = people()
X = PEOPLE[["age", "male"]]
DESIGN = {"groups": PEOPLE.psu, "strata": PEOPLE.stratum, "sample_weight": PEOPLE.sample_weight}


def weak(link=None, **arguments):
    arguments |= {"link": link} if link else {}
    kind = CensoredClassifier if link else CensoredRegressor
    return quick(kind, **{"prior": Prior.weak(), "draws": 500} | arguments)


def assert_agrees(model, estimates, errors, degrees_of_freedom, within=0.005):
    table = model.summary()[:2]
    assert np.abs((table["estimate"] - estimates) / errors).max() < 4 / np.sqrt(table["ess"].min())
    assert table["sd"].tolist() == pytest.approx(errors, rel=within)
    reach = (table["upper"] - table["lower"]) / 2 / table["sd"]
    assert reach.tolist() == pytest.approx([stats.t.ppf(0.975, degrees_of_freedom)] * 2)


@pytest.mark.parametrize(
    ("link", "estimates", "errors", "within"),
    [
        (None, [0.6785396, -3.9833702], [0.04332333, 2.7225026], 0.005),
        ("logit", [0.0456443, -0.1324285], [0.00374627, 0.1844605], 0.005),
        # R takes the probit's expected information, and we the observed.
        ("probit", [0.0271560, -0.0792973], [0.00221726, 0.1123274], 0.03),
    ],
)
@pytest.mark.filterwarnings("ignore:Not fit to interpret")
def test_strata_and_clusters_agree_with_svyglm(link, estimates, errors, within):
    model = weak(link).fit(X, PEOPLE.high if link else PEOPLE.cholesterol, **DESIGN)
    assert_agrees(model, estimates, errors, 15, within)


def test_weights_alone_agree_with_svyglm_in_any_unit():
    model = weak().fit(X, PEOPLE.cholesterol, sample_weight=1e-9 * PEOPLE.sample_weight)
    assert_agrees(model, [0.6785396, -3.9833702], [0.05746762, 2.283538], 1199)


def test_a_subpopulation_keeps_the_clusters_that_it_misses():
    weights = PEOPLE.sample_weight * (PEOPLE.stratum <= 5)
    with pytest.warns(CensregWarning, match="800 labelled rows"):
        model = weak().fit(X, PEOPLE.cholesterol, PEOPLE.site, weights, PEOPLE.region)
    assert_agrees(model, [0.78803659, -0.18432775], [0.065268472, 3.9723521], 7)


def test_a_stratum_of_one_cluster_is_set_against_the_mean_and_named():
    rows = (PEOPLE.psu == 1) | (PEOPLE.stratum > 5)
    model = weak().fit(X[rows], PEOPLE.cholesterol[rows], **{k: v[rows] for k, v in DESIGN.items()})
    assert_agrees(model, [0.61846407, -6.3914855], [0.03991255, 3.1503531], 10)
    assert "stratum of one unit ('1', '2', '3', '4', '5')" in model.summary().attrs["verdicts"][1]


def log_likelihoods(theta, x, y, limit, link):
    """Of each row, with a non-detect integrated out by Gauss-Legendre."""
    a, b, mean, log_sd, log_sigma = theta

    def of_y(values):
        if link:
            return special.expit((2 * y[:, None] - 1) * (a + b * values))
        return stats.norm.pdf(y[:, None], a + b * values, np.exp(log_sigma))

    nodes, weights = np.polynomial.legendre.leggauss(60)
    grid, density = limit - 4 * (1 + nodes), stats.norm(mean, np.exp(log_sd)).pdf
    unseen = of_y(grid) @ (4 * weights * density(grid))
    return np.log(np.where(x < limit, unseen, of_y(x[:, None])[:, 0] * density(x)))


def censored_survey(link):
    """Rows, and the weighted maximum's slope with its linearised standard error."""
    rng, count, limit = np.random.default_rng(1), 1000, 0.6
    x, half = rng.normal(size=count), rng.random(count) < 0.75
    weights, eta = np.where(half, 1.0, 3.0), (0.9 + 0.4 * half) * x
    y = (rng.logistic(eta) > 0).astype(int) if link else rng.normal(eta, 0.6)
    free = 4 if link else 5

    def scores(theta):
        def rows(at):
            return log_likelihoods([*at, 0][:5], x, y, limit, link)

        return weights[:, None] * optimize.approx_fprime(theta, rows, 1e-6)

    best = optimize.root(lambda t: scores(t).mean(axis=0), [0, 1, 0, 0, -0.5][:free], tol=1e-6).x
    bread = np.linalg.inv(optimize.approx_fprime(best, lambda t: scores(t).sum(axis=0), 1e-4))
    error = np.sqrt(count * (scores(best) @ bread[1]).var(ddof=1))
    return (below(x[:, None], limit), y, None, weights), best[1], error


@pytest.mark.parametrize("link", [None, "logit"])
def test_with_non_detects_it_finds_the_weighted_maximum_and_its_error(link):
    rows, slope, error = censored_survey(link)
    found = weak(link, draws=3000).fit(*rows).summary().iloc[0]
    assert abs(found["estimate"] - slope) < 0.2 * error  # four Monte Carlo errors at an ESS of 400
    assert found["sd"] == pytest.approx(error, rel=0.05)


@pytest.mark.filterwarnings("ignore:Not fit to")
@pytest.mark.parametrize("fault", [("_LEAST_SHARE", 1.0), ("_BUDGET", 0.0)])
def test_an_error_that_forgets_what_was_not_seen_is_caught(monkeypatch, fault):
    monkeypatch.setattr(sandwich, *fault)
    rows, _, error = censored_survey(None)
    assert weak().fit(*rows).summary()["sd"][0] != pytest.approx(error, rel=0.05)


@pytest.mark.filterwarnings("ignore:Not fit to")
@pytest.mark.parametrize("seed", range(3))
def test_a_category_with_no_event_keeps_a_wide_interval(seed):
    rare = (np.arange(len(X)) % 100 == 0).astype(int)
    model = weak("logit", controls=["rare"], random_state=seed).fit(
        X.assign(rare=rare), PEOPLE.high * (1 - rare), **DESIGN
    )
    effect = model.summary().set_index("term").loc["rare"]
    assert effect["estimate"] < -3 and effect["upper"] > 0


@pytest.mark.filterwarnings("ignore:Not fit to")
def test_wild_weights_still_give_the_weighted_maximum():
    rng = np.random.default_rng(0)
    x, weights = rng.normal(size=(600, 3)), rng.lognormal(0, 2.5, 600)
    y, cells = rng.logistic(x[:, 0]) > 0, np.c_[x, np.ones(600)]
    best = optimize.root(lambda b: weights * (y - special.expit(cells @ b)) @ cells, np.zeros(4)).x
    table = weak("logit").fit(x, y, sample_weight=weights).summary()
    assert (np.abs(table["estimate"] - best) < 0.1 * table["sd"]).all()


def test_a_saved_model_keeps_its_design_and_predicts_exactly(tmp_path):
    model = weak().fit(X, PEOPLE.cholesterol, **DESIGN)
    model.save(tmp_path / "model")
    assert repr(censreg.load(tmp_path / "model").summary()) == repr(model.summary())
    assert model.predict_dist(X[:3], "exact").mean == pytest.approx(model.predict(X[:3]), abs=1)


@pytest.mark.filterwarnings("ignore:Not fit to")
def test_a_mixture_says_that_it_takes_no_weights():
    cells, y, _ = linear_rows(60)
    with pytest.warns(CensregWarning, match="takes no weights"):
        model = quick(n_components=2, draws=20).fit(cells, y, sample_weight=np.arange(60))
    assert "takes no weights" in model.summary().attrs["verdicts"][1]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"sample_weight": -PEOPLE.age}, "is -51.0 in row 1"),
        ({"sample_weight": PEOPLE.education}, r"is nan in row \d+"),
        ({"sample_weight": PEOPLE.sex}, "must hold numbers"),
        ({"sample_weight": [1, 2]}, "one entry for each of 1200 rows"),
        ({"strata": PEOPLE.education}, r"'strata', row \d+.*needs its stratum"),
        ({"groups": PEOPLE.stratum}, "No stratum .* has two clusters"),
        ({"sample_weight": PEOPLE.site == 3}, "two clusters among the rows used"),
    ],
)
def test_a_design_that_cannot_be_used_is_refused(change, message):
    with pytest.raises(InputError, match=message):
        weak().fit(X, PEOPLE.cholesterol, **DESIGN | change)
