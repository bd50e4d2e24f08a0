import numpy as np
import pytest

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
