"""Each value of each setting meets each value of every other, in some project."""

import itertools

import numpy as np
import pandas as pd
import pytest
import tomlkit

from censreg import CensregWarning, InputError, Prior
from censreg.model import storage
from censreg.model.imputation import imputations
from censreg.model.inference.fitting import fit
from censreg.model.options import Options
from censreg.model.summary import summarise
from censreg.paper.simulation import paper_problem
from censreg.project.file import load_project
from censreg.tables.loading import load_dataset
from model_rows import quick

ROWS = 160
FIXED = {"beta_sd": 2.0, "gamma_sd": 1.0, "sigma2": [2.0, 1.0], "omega": [1.0, 20.0]}
# None leaves the key out. The keys of "rows" change the data.
SETTINGS = {
    "model.kind": ["regression", "probit", "logit"],
    "model.n_components": [None, 1, 6],
    "model.dropout": [None, True, False],
    "model.update": [None, "joint", "univariate"],
    "model.scan_probability": [None, 0.3],
    "model.prior": [None, "paper", FIXED],
    "model.chains": [1, 3],
    "model.draws": [1, 60],
    "model.warmup": [None, 0],
    "model.n_jobs": [None, 1],
    "data.auxiliary": [None, ["w"], ["w", "censored_w"]],
    "data.controls": [None, ["age", "site"]],
    "data.log": [None, ["x*"], ["y"]],
    "data.group": [None, ["site"]],
    "output.thresholds": [None, [1.0]],
    "rows.response": ["whole", "with blanks", "censored"],
}


REFUSED = [
    ({"model.kind": kind, key: value}, cause)
    for kind in ("probit", "logit")
    for key, value, cause in [("data.log", ["y"], "log"), ("output.thresholds", [1.0], "threshold")]
]


def covering_pairs(seed=0):
    """Cases that hold every pair but the refused ones. Each is the best of some random cases."""
    rng, cases = np.random.default_rng(seed), []

    def pairs(case):
        return set(itertools.combinations(sorted(map(repr, case.items())), 2))

    refused = set().union(*(pairs(pair) for pair, _ in REFUSED))
    left = {
        pair
        for keys in itertools.combinations(SETTINGS, 2)
        for values in itertools.product(*map(SETTINGS.get, keys))
        for pair in pairs(dict(zip(keys, values, strict=True))) - refused
    }
    while left:
        tried = [{k: v[rng.integers(len(v))] for k, v in SETTINGS.items()} for _ in range(200)]
        allowed = [case for case in tried if not pairs(case) & refused]
        cases.append(max(allowed, key=lambda case: len(pairs(case) & left)))
        left -= pairs(cases[-1])
    return cases


def write_project(folder, case):
    data, rng = paper_problem(ROWS, (8, 6), auxiliary=2, seed=1), np.random.default_rng(0)

    def text(values, hidden):
        return np.char.add(np.where(hidden, "<", ""), np.exp(values / 4).round(5).astype(str))

    rows = pd.DataFrame(text(data.X.upper, data.X.censored)).add_prefix("x")
    w, y = data.auxiliary, data.y / data.y.std()
    rows = rows.assign(w=w[:, 0], censored_w=text(w[:, 1].clip(-1), w[:, 1] < -1))
    rows = rows.assign(age=rng.normal(size=ROWS), site=rng.choice(list("abcdefgh"), ROWS))
    if case["model.kind"] != "regression":
        rows["y"] = np.where(y > 0, "yes", "no")
    else:
        rows["y"] = text(y.clip(-1), y < -1) if case["rows.response"] == "censored" else text(y, 0)
    if case["rows.response"] == "with blanks":
        rows.loc[::4, "y"] = None
    rows.to_csv(folder / "rows.csv", index=False)
    document = {"data": {"path": "rows.csv", "response": "y", "covariates": ["x*"]}}
    for key, value in {**case, "model.random_state": 0}.items():
        section, name = key.split(".")
        if value is not None and section != "rows":
            document.setdefault(section, {})[name] = value
    document["data"]["categorical"] = ["site"] if case["data.controls"] else []
    (folder / "project.toml").write_text(tomlkit.dumps({"name": "pairs", **document}))
    return folder / "project.toml"


@pytest.mark.filterwarnings("ignore::censreg.CensregWarning")
@pytest.mark.parametrize("case", covering_pairs())
def test_these_pairs_fit(case, tmp_path):
    project = load_project(write_project(tmp_path, case))
    data, options = load_dataset(project), Options.of(project)
    model = fit(data.X, data.y, data.layout, options, groups=data.groups)
    storage.write(tmp_path / "model.npz", model, options)
    scores = model.predictive(data.X).logpdf(data.y)
    assert np.isfinite(scores[~data.y.missing]).all()
    assert np.isfinite(summarise(model, 0.95)["estimate"]).all()
    copy = next(imputations(np.random.default_rng(0), model, data.X, data.y, 1))
    assert np.isfinite(copy.X).all()


@pytest.mark.parametrize(("pair", "cause"), REFUSED)
def test_these_pairs_are_refused_with_their_cause(pair, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        load_dataset(load_project(write_project(tmp_path, dict.fromkeys(SETTINGS) | pair)))


def test_the_papers_prior_on_its_own_problem_with_each_kind_of_model():
    data = paper_problem(600, seed=1)
    X, y, new = data.X[:300], data.y[:300], slice(300, None)
    models = {k: quick(prior=Prior.paper(), n_components=k, draws=100) for k in (1, "auto", 8)}
    with pytest.warns(CensregWarning, match="improper for 40 covariates"):
        models[8].fit(X, y)
    for model in (models[1].fit(X, y), models["auto"].fit(X, y), models[8]):
        assert model.score(data.X[new], data.y[new]) > 0.4
