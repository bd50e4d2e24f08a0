import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.inspection import permutation_importance
from sklearn.linear_model import Ridge
from sklearn.metrics import log_loss, mean_squared_error, roc_auc_score
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler

from censreg import Censored, CensoredClassifier, CensregWarning, InputError, read, scorer
from model_rows import BETA, as_text, below, linear_rows, quick


@pytest.fixture(scope="module")
def model():
    return quick().fit(*linear_rows(3000)[:2])


def test_the_log_score_counts_a_censored_response_by_its_probability(model):
    _, y, x = linear_rows(400, seed=1)
    y[:20] = np.nan
    truth = stats.norm(2 + x @ BETA, 0.5)
    expected = np.nanmean(np.where(y < 2, truth.logcdf(2), truth.logpdf(y)))
    as_strings = pd.Series(np.where(y < 2, "<2", y.astype(str))).where(~np.isnan(y))
    for response in (below(y, 2), as_strings):
        assert scorer("log_score")(model, x, response) == pytest.approx(expected, abs=0.02)


def test_other_scores_use_the_observed_responses_and_warn_if_many_are_not(model):
    X, y, _ = linear_rows(200, seed=1)
    squared, seen = scorer("neg_mean_squared_error"), y > np.sort(y)[5]
    expected = -mean_squared_error(y[seen], model.predict(X[seen]))
    assert squared(model, X, below(y, np.sort(y)[6])) == pytest.approx(expected)
    with pytest.warns(CensregWarning, match="leaves out censored responses"):
        squared(model, X, below(y, 2))
    with pytest.raises(InputError, match="None of these 200 rows"):
        squared(model, X, below(y, 99))


def test_a_classifier_is_scored_on_its_labelled_rows():
    X, y, _ = linear_rows(300)
    labels = np.where(y > 2, "high", "low").astype(object)
    labels[:30] = None
    model = quick(CensoredClassifier).fit(X, labels)
    chances, known = model.predict_proba(X[30:]), labels[30:].astype(str)
    assert scorer()(model, X, labels) == pytest.approx(-log_loss(known, chances))
    assert scorer("roc_auc")(model, X, labels) == roc_auc_score(known, chances[:, 1])


@pytest.mark.parametrize("name", ["log_score", "r2"])
def test_a_search_over_a_pipeline_finds_the_better_candidate_though_it_comes_last(name):
    _, y, x = linear_rows(200)
    y, steps = below(y, np.sort(y)[3]), make_pipeline(FunctionTransformer(), quick(draws=60))
    grid = {"censoredregressor__auxiliary": [["a"], []]}
    search = GridSearchCV(steps, grid, cv=2, scoring=scorer(name)).fit(as_text(x), y)
    assert search.best_index_ == 1
    assert scorer(name)(search, as_text(x), y) == search.score(as_text(x), y)


def test_scikit_learns_own_scorers_work_where_they_can_and_otherwise_name_ours():
    X, y, _ = linear_rows(100)
    plain = cross_val_score(quick(draws=60), X, y, cv=2, scoring="r2")
    assert (cross_val_score(quick(draws=60), X, Censored(y, y), cv=2, scoring="r2") == plain).all()
    with pytest.warns(UserWarning, match=r"censreg\.scorer\("):
        cross_val_score(quick(draws=60), X, below(y, 1), cv=2, scoring="r2")


def test_what_cannot_take_censored_cells_says_why(model):
    X, y, x = linear_rows(50)
    for cells in (X, np.asarray(X)):
        with pytest.raises(InputError, match="a censored cell is no number"):
            StandardScaler().fit(cells)
    with pytest.raises(InputError, match="not a Ridge"):
        scorer()(Ridge().fit(x, y), x, y)
    with pytest.raises(InputError, match="'log_score'"):
        scorer("logscore")


def test_importances_of_cells_that_a_project_has_marked(tmp_path):
    """Flags and categories would be lost if the shuffled cells were read again as raw rows."""
    _, y, x = linear_rows(300)
    site = np.where(np.arange(300) % 2, "north", "south")
    rows = {"a": x[:, 0].clip(0), "flag": 1 * (x[:, 0] < 0), "b": x[:, 1], "site": site}
    rows |= {"noise": np.random.default_rng(1).normal(size=300), "y": y + 2 * (site == "north")}
    pd.DataFrame(rows).to_csv(tmp_path / "rows.csv", index=False)
    (tmp_path / "project.toml").write_text(
        'name = "p"\n[data]\npath = "rows.csv"\nresponse = "y"\ncovariates = ["a", "b", "noise"]\n'
        'controls = ["site"]\ncategorical = ["site"]\n'
        '[[censoring]]\ncolumns = ["a"]\nflag = "flag"\n'
    )
    X, y = read(tmp_path / "project.toml")
    model = quick().fit(X, y)
    assert X.censored.any() and (model.predict(np.asarray(X)) == model.predict(X)).all()
    found = permutation_importance(model, X, y, scoring=scorer(), n_repeats=2, random_state=0)
    importance = dict(zip(X.columns, found.importances_mean, strict=True))
    assert min(importance["a"], importance["site"]) > 0.3 and abs(importance["noise"]) < 0.02


def test_some_columns_of_the_array_keep_their_names():
    X, y, _ = linear_rows(100)
    X = Censored(X.lower, X.upper, list("abc"))
    assert list(quick().fit(np.asarray(X)[:, [2, 0]], y).feature_names_in_) == ["c", "a"]


@pytest.mark.parametrize("name", ["log_score", "r2"])
def test_a_row_of_no_weight_does_not_count(model, name):
    _, y, x = linear_rows(60, seed=2)
    weighted = scorer(name)(model, x, below(y, -1), sample_weight=np.arange(60) < 30)
    assert weighted == pytest.approx(scorer(name)(model, x[:30], below(y[:30], -1)))
