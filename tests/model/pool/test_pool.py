"""What `n_components="auto"` does for a user."""

from contextlib import nullcontext
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from censreg import Censored, CensoredClassifier, CensregWarning, Prior
from censreg.model.inference.pooling import chains, growing
from censreg.model.inference.pooling.recipes import Recipe
from censreg.model.inference.pooling.verdict import judge
from censreg.model.pool.members import Members
from censreg.paper.simulation import paper_problem
from model_rows import BETA, below, linear_rows, quick, two_lines

X, Y = two_lines(700)


def pooled(*estimator, **arguments):
    return quick(*estimator, **{"n_components": "auto", "draws": 60} | arguments)


def score(model, X, y):
    return model.predict_dist(X).logpdf(y).mean()


def scans(count, columns=150, seed=0):
    """Transmitters along a corridor. Nine cells in ten are under the limit."""
    rng = np.random.default_rng(seed)
    place = rng.random(count)
    distance = np.abs(place[:, None] - np.linspace(0, 1, columns))
    return below(1 - 20 * distance + 0.15 * rng.normal(size=distance.shape), 0.0), place


@pytest.fixture(scope="module")
def model():
    return pooled().fit(X[:400], Y[:400])


def test_it_finds_the_clusters_that_one_component_misses(model):
    one = quick(draws=60).fit(X[:400], Y[:400])
    assert model.n_components_ > 1
    assert score(model, X[400:], Y[400:]) > score(one, X[400:], Y[400:]) + 0.5
    for name in ("beta", "intercept", "sigma", "gamma", "omega"):
        assert model.posterior_[name].shape == one.posterior_[name].shape
    assert {"component_share", "dropout"} <= set(model.posterior_)


def test_its_intervals_cover(model):
    low, high = model.predict_dist((new := two_lines(3000, 1))[0]).quantile([0.05, 0.95])
    assert 0.86 < np.mean((low < new[1]) & (new[1] < high)) < 0.94


def test_an_answer_depends_on_no_other_row_nor_on_the_threads(model):
    whole = model.predict_dist(X).quantile([0.1, 0.9])
    for row in (0, 300, 699):
        assert (model.predict_dist(X[[row]]).quantile([0.1, 0.9])[:, 0] == whole[:, row]).all()
    assert len(model.predict_dist(X[:0])) == 0
    cells, place = scans(100)
    alone, together = (pooled(n_jobs=n).fit(cells, place).predict(cells) for n in (1, 2))
    assert (alone == together).all()


def test_it_loses_little_where_the_papers_model_is_true():
    data = paper_problem(1400, (6, 4), seed=6)
    auto, one = (quick(n_components=k).fit(data.X[:400], data.y[:400]) for k in ("auto", 1))
    assert (auto.n_components_, auto.dropout_) == (1, False)
    assert score(auto, data.X[400:], data.y[400:]) > score(one, data.X[400:], data.y[400:]) - 0.02


def test_it_is_not_fooled_by_groups_that_it_could_learn_by_heart():
    _, y, x = linear_rows(24, noise=1.5)
    rng, groups = np.random.default_rng(0), np.arange(24).repeat(15)
    x, y = x[groups] + 0.05 * rng.normal(size=(360, 3)), y[groups] + 0.05 * rng.normal(size=360)
    _, new_y, new_x = linear_rows(300, seed=1, noise=1.5)
    wary, fooled = (pooled().fit(x, y, each) for each in (groups, None))
    assert score(wary, new_x, new_y) > score(fooled, new_x, new_y) + 0.3


def test_wide_rows_are_predicted_and_imputed():
    (cells, place), (new, truth) = scans(120), scans(200, seed=1)
    model = pooled().fit(cells, place)
    assert np.sqrt(np.mean((model.predict(new) - truth) ** 2)) < truth.std() / 8
    assert model.posterior_["omega"].shape[-2:] == (150, 150)
    with pytest.warns(CensregWarning, match="cells at their limits"):
        assert not model.summary().attrs["fit_to_interpret"]
    copies = model.impute(new, truth, size=3)
    assert (copies >= new.lower).all() and (model.dropout_ or (copies <= new.upper).all())
    assert np.isfinite(copies).all() and (copies[0] != copies[1])[new.censored].all()


@pytest.mark.parametrize("n", [400, 2000])
@pytest.mark.parametrize(("kept", "rate"), [(Recipe(1, diagonal=True), 0.0), (Recipe(2), 0.3)])
def test_imputed_cells_stay_correlated_whichever_recipe_earned_weight(monkeypatch, kept, rate, n):
    monkeypatch.setattr(growing, "recipes_for", lambda *_: [kept])
    rng = np.random.default_rng(0)
    x, y = 0.9 * rng.normal(size=(n, 1)) + 0.45 * rng.normal(size=(n, 3)), rng.normal(size=n)
    hidden = (x < 0) | (rng.random(x.shape) < rate)
    cells = Censored.below(np.where(hidden, 0, x), hidden)
    copies = pooled(dropout=rate > 0).fit(cells, y).impute(cells, y, size=5)
    if n == 400:  # the posterior itself often lies 0.1 from these few rows' correlation
        long_run = quick(dropout=rate > 0, draws=4000).fit(cells, y)
        x = np.concatenate(long_run.impute(cells, y, size=50))
    assert np.corrcoef(np.concatenate(copies).T) == pytest.approx(np.corrcoef(x.T), abs=0.06)


def test_a_recipe_with_marks_imputes_blanks_from_the_other_cells(monkeypatch):
    monkeypatch.setattr(growing, "recipes_for", lambda *_: [Recipe(16, marks=True)])
    rng = np.random.default_rng(0)
    x, y = 0.9 * rng.normal(size=(400, 1)) + 0.45 * rng.normal(size=(400, 3)), rng.normal(size=400)
    cells = np.where(blank := rng.random(x.shape) < 0.08, np.nan, x)
    copies = pooled(draws=10).fit(cells, y).impute(cells, y, size=20)
    true_sd = (0.45**2 + 1 / (0.9**-2 + 2 / 0.45**2)) ** 0.5  # of a cell, given the other two
    assert np.sqrt(np.mean((copies - x)[:, blank] ** 2) / 2) == pytest.approx(true_sd, rel=0.15)


def test_recipes_of_one_size_and_kind_each_keep_their_score(monkeypatch):
    monkeypatch.setattr(growing, "recipes_for", lambda *_: [Recipe(2), Recipe(2, ridge=2.0)])
    scores = pooled(draws=10).fit(X[:60], Y[:60])._model.record.candidates
    assert list(scores) == ["2 components", "2 components (2)"]


@pytest.mark.parametrize("link", ["probit", "logit"])
def test_a_binary_response_gets_a_pool_too(link):
    auto, one = (
        pooled(CensoredClassifier, link=link, n_components=k).fit(X[:300], Y[:300] > 0)
        for k in ("auto", 1)
    )
    truth = np.arange(400), (Y[300:] > 0).astype(int)
    scores = [np.log(each.predict_proba(X[300:])[truth]).mean() for each in (auto, one)]
    assert scores[0] > scores[1] + 0.25


@pytest.mark.parametrize("sign", ["blank", "limit"])
def test_blanks_and_limits_are_informative_where_the_data_show_it(sign):
    rng = np.random.default_rng(0)
    x, is_late = rng.normal(size=(600, 3)), rng.random(600) < 0.4
    y, limits = x[:, 0] + 2 * is_late + 0.4 * rng.normal(size=600), np.full(x.shape, -0.5)
    limits[:, 2] = 2.0 + is_late * (sign == "limit")
    x[is_late & (sign == "blank"), 1] = np.nan
    cells = Censored.below(np.maximum(x, limits), x < limits)
    auto, one = (pooled(n_components=k).fit(cells[:300], y[:300]) for k in ("auto", 1))
    assert score(auto, cells[300:], y[300:]) > score(one, cells[300:], y[300:]) + 0.5
    assert auto.impute(cells[:5], size=2).shape == (2, 5, 3)


def test_every_role_and_the_exact_strategy_work_together():
    rng, (_, y, x) = np.random.default_rng(0), linear_rows(300)
    cells = np.where(x < -0.2, "<-0.2", x.astype(str))
    frame = pd.DataFrame(cells, columns=list("abc")).mask(rng.random(x.shape) < 0.05)
    frame = frame.assign(site=rng.choice(list("pq"), 300), hint=x[:, 0] + rng.normal(size=300))
    y = y + (frame["site"] == "p")
    response = Censored.below(y.clip(1.5), y < 1.5)
    roles = {"controls": ["site"], "categorical": ["site"], "auxiliary": ["hint", "c"]}
    response = Censored(*np.where(np.arange(300) % 5, [response.lower, response.upper], np.nan))
    model = pooled(**roles, prior=Prior.paper()).fit(frame[:200], response[:200])
    quick_way, exact = (model.predict_dist(frame[200:], way) for way in ("approximate", "exact"))
    assert np.sqrt(np.mean((quick_way.mean - y[200:]) ** 2)) < 0.8 * y.std()
    assert 0 < np.abs(quick_way.mean - exact.mean).mean() < 0.25 * exact.std.mean()


@pytest.mark.parametrize("copies", [1, 6])
def test_no_component_is_a_summary_of_few_distinct_rows(monkeypatch, copies):
    right, smallest = chains.run_chain, []

    def watched(seed, view, recipe):
        members = right(seed, view, recipe)
        smallest.append(members.shares.min() * view.problem.labelled.sum() / copies)
        return members

    monkeypatch.setattr("censreg.model.inference.pooling.growing.run_chain", watched)
    _, y, x = linear_rows(100)
    pooled().fit(x.repeat(copies, axis=0), y.repeat(copies))
    assert 5 - 1e-4 <= min(smallest) < 6


@pytest.mark.parametrize("groups", [None, np.arange(40).repeat(5).clip(20)])
def test_copies_and_one_large_group_leave_the_intervals_honest(groups):
    (_, y, x), (_, new_y, new_x) = linear_rows(40, noise=1), linear_rows(2000, 1, noise=1)
    model = pooled().fit(x.repeat(5, axis=0), y.repeat(5), groups)
    low, high = model.predict_dist(new_x).quantile([0.05, 0.95])
    assert np.mean((low < new_y) & (new_y < high)) > 0.8


@pytest.mark.parametrize("limit", [-0.5, 1.0])
def test_limits_above_those_of_training_widen_the_intervals(limit):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(800, 110))
    y = x[:, :3].sum(axis=1) + 0.3 * rng.normal(size=800)
    model = pooled(draws=10).fit(below(x[:300], -1.5), y[:300])
    low, high = model.predict_dist(below(x[300:], limit)).quantile([0.05, 0.95])
    assert 0.8 < np.mean((low < y[300:]) & (y[300:] < high)) < 0.97


@pytest.mark.parametrize("rate", [0.0, 0.3])
def test_a_non_detect_is_imputed_above_its_limit_only_where_dropout_is_clear(rate):
    rng, (_, _, x) = np.random.default_rng(1), linear_rows(600)
    y = 2 * np.sin(2 * x[:, 0]) + x[:, 1] ** 2 + 0.3 * rng.normal(size=600)
    hidden = (x < -0.3) | (rng.random(x.shape) < rate)
    cells = Censored.below(np.where(hidden, -0.3, x), hidden)
    model = pooled().fit(cells, y)
    with pytest.warns(CensregWarning, match="may exceed") if rate else nullcontext():
        copies = model.impute(cells, y, size=3)
    assert model.dropout_ == (copies > cells.upper).any() == (rate > 0)


def test_a_second_mode_under_the_limit_is_not_dropout():
    rng = np.random.default_rng(1)
    x = rng.normal(size=(400, 5)) + 4 * (rng.random((400, 5)) < 0.5)
    assert not pooled().fit(below(x, 2.0), x[:, 0] - x[:, 1] + rng.normal(size=400)).dropout_


def test_the_effects_beside_a_pool_allow_for_the_dropout_that_it_found():
    rng, (_, y, x) = np.random.default_rng(1), linear_rows(600)
    hidden = (x < -1) | (rng.random(x.shape) < 0.3)
    model = pooled().fit(Censored.below(np.where(hidden, -1, x), hidden), y)
    beta = model.posterior_["beta"].stack(draws=["chain", "draw"])
    assert (abs(beta.mean("draws") - BETA) < 4 * beta.std("draws")).all()
    with pytest.warns(CensregWarning, match="set n_components = 1 and dropout = true"):
        model.summary()


@pytest.mark.parametrize("columns", [4, 66])
def test_dropout_under_a_linear_response_is_found_and_imputed_as_the_true_model_does(columns):
    rng = np.random.default_rng(0)
    x = 0.6 * rng.normal(size=(400, 1)) + 0.8 * rng.normal(size=(400, columns))
    y = x[:, :3] @ [1, -0.7, 0.5] + 0.5 * rng.normal(size=400)
    hidden = (x < -1) | (rng.random(x.shape) < 0.3)
    model = pooled().fit(cells := Censored.below(np.where(hidden, -1, x), hidden), y)
    with pytest.warns(CensregWarning, match="may exceed"):
        lost = (model.impute(cells, y, size=5)[:, hidden] > -1).mean()
    copies = quick(dropout=True, draws=60).fit(cells, y).impute(cells, y, size=5)
    assert lost == pytest.approx((copies[:, hidden] > -1).mean(), abs=0.05)


@pytest.mark.filterwarnings("error:.*may exceed")
def test_dropout_that_the_user_asked_for_is_imputed_without_a_warning():
    _, y, x = linear_rows(100)
    model = pooled(dropout=True, draws=10).fit(cells := below(x, 0.0), y)
    assert (model.impute(cells, y) > cells.upper).any()


@pytest.mark.parametrize("sign", [1, -1])
def test_a_more_sensitive_instrument_does_not_bias_wide_predictions(sign):
    rng = np.random.default_rng(0)
    x = 0.9 * rng.normal(size=(500, 1)) + 0.45 * rng.normal(size=(500, 110))
    y = x[:, :20].mean(axis=1) + x[:, :3] @ [1, -0.7, 0.5] + 0.5 * rng.normal(size=500)

    def measured(rows, limit):
        cells = below(x[rows], limit)
        return cells if sign > 0 else Censored(-cells.upper, -cells.lower)

    model, new = pooled(draws=10).fit(measured(slice(300), 0.8), y[:300]), slice(300, None)
    misses = model.predict(measured(new, -2.0)) - y[new]
    assert abs(misses.mean()) < 4 * misses.std() / np.sqrt(200)


def test_a_group_that_is_most_of_the_rows_is_split_with_a_warning():
    (cells, y, _), (new, new_y, _) = linear_rows(300), linear_rows(1000, 1)
    with pytest.warns(CensregWarning, match="One group has 285 of the 300 rows"):
        model = pooled().fit(cells, y, np.arange(300).clip(max=15))
    assert score(model, new, new_y) > score(quick().fit(cells, y), new, new_y) - 0.03


def test_a_rare_class_and_alternating_rows_are_fit_to_predict():
    cells, y, x = linear_rows(400)
    for seed in range(3):
        rare = y[:200] >= np.sort(y[:200])[-4]
        model = pooled(CensoredClassifier, random_state=seed).fit(cells[:200], rare)
        assert model._model.record.predict.passed
    is_odd, noise = np.arange(400) % 2, np.random.default_rng(1).normal(size=400)
    model = pooled().fit(np.column_stack([x, is_odd]), x[:, 0] + np.where(is_odd, 0.1, 1.5) * noise)
    assert model._model.record.predict.passed


def test_too_few_rows_get_one_component():
    model = pooled().fit(*linear_rows(15)[:2])
    assert model._model.pool is None and model.n_components_ == 1


def test_the_monte_carlo_error_is_what_another_seed_does():
    fits = [pooled(random_state=seed).fit(X[:200], Y[:200]) for seed in range(4)]
    between = np.std([fit.predict(X[:200]) for fit in fits], axis=0, ddof=1)
    stated = np.mean([fit._model.record.prediction_mcse for fit in fits])
    assert 0.5 < np.sqrt(np.mean(between**2)) / stated < 2


def _verdict(model, change):
    """With the heaviest recipe's chains changed."""
    fitted, pool = model._model, model._model.pool
    members, heaviest = list(pool.members), np.argmax(pool.blend.weights)
    own = members[heaviest]
    chain_of = np.arange(len(own.sizes)).repeat(own.sizes)
    members[heaviest] = own._replace(coefficients=own.coefficients.copy())
    members[heaviest].coefficients[:, 0] += change(chain_of)
    rows = fitted.design.row_bounds(X[:200], Censored(Y[:200], Y[:200]))
    promised = np.full(200, max(fitted.record.candidates.values()))
    return judge(replace(pool, members=members), rows, promised)[0]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda chain: 0.0 * chain, "Fit to predict: predictions have an ESS of"),
        (lambda chain: 3.0 * (chain == 0), "Not fit to predict: chain"),
        (lambda chain: (-1.0) ** chain, "Not fit to predict: its own rows score"),
        (lambda chain: np.where(chain == 1, np.nan, 0), "Not fit to predict: some rows have no"),
    ],
)
def test_a_broken_pool_is_not_fit_to_predict(model, change, words):
    verdict = _verdict(model, change)
    assert verdict.text.startswith(words) and verdict.passed == words.startswith("Fit")


def test_a_pool_that_hangs_on_a_few_noisy_chains_is_not_fit_to_predict():
    cells, place = scans(120, 30)
    fitted = pooled().fit(cells, place)._model
    pool, rows = fitted.pool, fitted.design.row_bounds(cells, Censored(place, place))
    assert judge(pool, rows)[0].passed
    members = [each for each in pool.members if each.sizes.max() > 1][-1]
    pair = Members.joined([members.of_chain(0), members.of_chain(1)])
    part = pool.parts[[each is members for each in pool.members].index(True)]
    blend = pool.blend.model_copy(update={"weights": [1.0], "powers": [1.0]})
    verdict, precision = judge(replace(pool, parts=[part], members=[pair], blend=blend), rows)
    assert precision.ess < 16 and "Raise `chains`" in verdict.text


def test_a_warning_points_at_the_callers_line(model):
    with pytest.warns(CensregWarning) as heard:
        model.predict_dist(np.array([[30.0, 0.0]]))
    assert heard[0].filename == __file__
