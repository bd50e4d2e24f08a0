import json

import numpy as np
import pandas as pd
import pytest
import xarray

from censreg.errors import InputError
from censreg.evaluation.rivals import RIVALS
from censreg.flows.backtest import backtest
from flow_lab import made_rows


def test_a_backtest_compares_all_methods_and_leaves_the_champion(lab):
    (lab.folder / "rows" / "empty.csv").touch()
    result = backtest(lab.project, lab.home.path, folds=2)
    methods = result["methods"]
    assert methods.keys() == {"censreg", *RIVALS} and result["rows"] == 200
    assert "empty.csv" in result["warnings"][0]
    nothing = methods["no_covariates"]
    for score in ("log_score", "rmse", "crps", "coverage"):
        gap = nothing[score] - methods["censreg"][score]
        assert nothing[f"{score}_difference"] == pytest.approx(gap)
    assert nothing["log_score_difference"] < -5 * nothing["log_score_difference_se"] < 0

    children = lab.store.runs(f"tags.mlflow.parentRunId = '{result['run_id']}'")
    logged = {run.info.run_name: run.data.metrics["log_score"] for run in children}
    assert logged == pytest.approx({name: m["log_score"] for name, m in methods.items()})
    assert lab.history() == [("promoted", 1)]
    assert "The strongest rival is" in result["verdict"] and "substituted" not in result["verdict"]

    run, training = (lab.store.client.get_run(i) for i in (result["run_id"], lab.champion_run))
    assert run.info.run_name == "backtest against rivals, 2 folds"
    description = " ".join(run.data.tags["mlflow.note.content"].split())
    assert "200 rows in 2 folds" in description and "empty.csv" in description
    lasted = {each.info.run_name: each.info.end_time - each.info.start_time for each in children}
    took = {each.info.run_name: 1000 * each.data.metrics["seconds"] for each in children}
    assert lasted == pytest.approx(took, abs=1) and min(took.values()) > 0
    assert run.info.end_time - run.info.start_time > sum(lasted.values())
    shared = {"log_score", "log_score_se", "log_score_limit", "gain_over_limit", "rmse", "crps"}
    shared |= {"coverage_90", "ess_min", "rhat_max", "rows_held_out", "rows_labelled", "seconds"}
    assert shared <= run.data.metrics.keys() & training.data.metrics.keys()
    assert run.data.metrics["rows_held_out"] == 200 and "coverage" in run.data.metrics
    folder = lab.folder_of(result["run_id"])
    by_row = pd.read_csv(folder / "log_scores.csv")
    assert by_row[list(methods)].mean().to_dict() == pytest.approx(logged)
    least = [pd.read_csv(folder / "fits" / fold / "ess.csv")["ess"].min() for fold in "12"]
    assert min(least) == pytest.approx(run.data.metrics["ess_min"])
    assert xarray.load_datatree(folder / "fits/2/posterior.nc").posterior.beta.shape == (2, 100, 3)


def test_settings_run_against_each_other_on_the_same_folds(lab):
    no_ids = lab.project.read_text().replace('id = "id"', "")  # so folds go by the cells
    lab.project.write_text(no_ids)
    vary = ["data.covariates=['x1','x2','x3'],['x3']", "model.random_state=1,2"]
    result = backtest(lab.project, lab.home.path, folds=2, vary=vary)
    full, reseeded, poor, _ = methods = result["methods"]
    assert result["best"] in (full, reseeded) and not result["beyond_noise"]
    assert methods[poor]["log_score_difference"] < -5 * methods[poor]["log_score_difference_se"]

    children = lab.store.runs(f"tags.mlflow.parentRunId = '{result['run_id']}'")
    [child] = [run for run in children if run.info.run_name == poor]
    assert len(children) == 4 and child.data.params["data.covariates"] == '["x3"]'
    assert (lab.folder_of(child.info.run_id) / "fits/2/posterior.nc").exists()
    by_row = pd.read_csv(lab.folder_of(result["run_id"]) / "log_scores.csv")
    assert by_row[poor].mean() == pytest.approx(methods[poor]["log_score"])

    clear = backtest(lab.project, lab.home.path, folds=2, vary=vary[:1])
    assert clear["beyond_noise"] and clear["best"] == full.split()[0]
    lab.retrain("retention.versions=1")
    assert not (lab.folder_of(child.info.run_id) / "fits").exists()


@pytest.mark.parametrize(
    ("vary", "words"),
    [
        ("model.draws=100", "two values or more"),
        ("model.draws=100,", "two values or more"),
        ("model.drawz=1,2", "Did you mean 'draws'"),
        ("training.max_labelled=50,100", "does not use"),
        ("data.response=y,noise", "cannot be paired"),
    ],
)
def test_settings_that_cannot_be_compared_are_refused(lab, vary, words):
    with pytest.raises(InputError, match=words):
        backtest.fn(lab.project, lab.home.path, vary=[vary])


def test_without_a_seed_settings_that_change_nothing_score_alike(lab):
    lab.project.write_text(lab.project.read_text().replace("random_state = 1", ""))
    result = backtest.fn(lab.project, lab.home.path, folds=2, vary="model.n_jobs=1,2")
    assert [own["log_score_difference"] for own in result["methods"].values()] == [0, 0]


@pytest.mark.processes
def test_folds_on_dask_give_the_same_figures_and_no_chatter(lab):
    ended = lab.run("backtest", "project.toml", "--folds", "2", "--dask", "local", "--json")
    assert (ended.returncode, ended.stderr) == (0, "")
    here, there = backtest.fn(lab.project, lab.home.path, folds=2), json.loads(ended.stdout)
    assert there["methods"] == here["methods"]
    assert (lab.folder_of(there["run_id"]) / "fits/2/posterior.nc").exists()


def test_a_replay_shows_the_cost_of_never_retraining(lab):
    rows = made_rows(180).assign(day=np.arange(180) // 6)
    rows.loc[rows["day"] >= 10, "y"] += 3
    lab.write("rows/first.csv", rows)
    result = backtest(lab.project, lab.home.path, overrides=["data.time=day"], retrain_every="10")
    ours, stale = (
        result["methods"][name]["log_score_by_fold"]
        for name in ("censreg", "censreg_never_retrained")
    )
    assert result["rows"] == 120 and ours[0] == stale[0] and ours[1] > stale[1] + 1
