"""Mixtures, pools, and binary and censored responses, through the flows."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

from censreg.flows.backtest import backtest
from censreg.flows.impute import impute
from flow_lab import made_rows


def test_a_binary_response_is_trained_scored_and_backtested(new_lab):
    rows = made_rows(200).assign(y=lambda frame: np.where(frame["y"] > 0, "yes", "no"))
    new_lab.write("rows/first.csv", rows)
    settings = ["model.kind=logit", "output.thresholds=[]"]
    assert new_lab.train(*settings)["promoted"]
    scores = new_lab.score(rows[:50], overrides=settings)
    assert list(scores) == ["id", "probability", "log_score", "far_outside"]
    chances = np.where(rows["y"][:50] == "yes", scores["probability"], 1 - scores["probability"])
    assert scores["log_score"].to_numpy() == pytest.approx(np.log(chances))
    found = backtest(new_lab.project, new_lab.home.path, overrides=settings, folds=2)["methods"]
    assert found["censreg"]["auc"] > 0.8 and found["censreg"]["brier"] < 0.2


def test_a_mixture_scores_a_censored_response_by_its_interval(new_lab):
    rows = made_rows(200)
    rows["y"] = [f"{value}" if value > -1 else "<-1" for value in rows["y"]]
    new_lab.write("rows/first.csv", rows)
    assert new_lab.train("model.n_components=3")["promoted"]
    scores = new_lab.score(made_rows(20, 1000).assign(y="<1"))
    assert np.exp(scores["log_score"]).tolist() == pytest.approx(1 - scores["p_above_1"], abs=1e-9)
    assert np.abs(scores["p_above_1"] - norm.sf(1, scores["mean"], scores["sd"])).max() < 0.1


def test_a_pool_is_logged_with_its_precision_and_alarms_nobody(new_lab):
    new_lab.write("rows/first.csv", made_rows(150))
    printed = new_lab.invoke("train", "--set", "model.n_components=auto").stdout
    assert "Fitted a pool of" in printed and "Fit to predict" in printed
    assert "Not fit" not in printed and "R-hat" not in printed
    (run,) = new_lab.store.runs("tags.command = 'train'")
    metrics = run.data.metrics
    assert metrics["prediction_ess"] > 16 and 0 < metrics["prediction_mcse"] < metrics["rmse"] / 4
    assert metrics["ess_min"] > 0
    files = {each.path for each in new_lab.store.client.list_artifacts(run.info.run_id)}
    assert {"posterior.nc", "pool.csv", "candidates.json"} <= files
    assert np.isfinite(new_lab.score(made_rows(20, 1000))["log_score"]).all()


def test_the_advice_on_effects_keeps_the_dropout_that_a_pool_found(new_lab):
    rows, rng = made_rows(300), np.random.default_rng(1)
    for name in ("x1", "x2", "x3"):
        rows.loc[rng.random(300) < 0.3, name] = "<-0.85"
    new_lab.write("rows/first.csv", rows)
    verdicts = new_lab.train("model.n_components=auto")["verdicts"]
    assert verdicts[1].endswith("set n_components = 1 and dropout = true.")


def test_imputations_come_in_the_layout_that_mice_reads(lab):
    rows, out = made_rows(30, 1000), lab.folder / "imputed.csv"
    impute(lab.project, lab.write("new.csv", rows), out, lab.home.path, size=3)
    copies, hidden = pd.read_csv(out), rows["x1"].str.startswith("<").to_numpy()
    assert copies[".imp"].tolist() == np.arange(4).repeat(30).tolist()
    assert copies[".id"].tolist() == [*range(1, 31)] * 4
    x1 = copies["x1"].to_numpy().reshape(4, 30)
    assert hidden.any() and (np.isnan(x1[0]) == hidden).all() and (x1[1:, hidden] < -0.85).all()
    assert (x1[:, ~hidden] == rows["x1"][~hidden].astype(float).to_numpy()).all()
