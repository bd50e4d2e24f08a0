import json

import pandas as pd
from typer.testing import CliRunner

from censreg.flows.cli.common import app
from censreg.paper import effort


def test_every_experiment_runs_and_logs_its_table_figures_and_draws(new_lab, monkeypatch):
    monkeypatch.setattr(effort, "QUICK", effort.Effort(draws=60, repeats=2, rows=150, sets=2))
    words = ["reproduce", "--quick", "--json", "--home", str(new_lab.home.path)]
    result = json.loads(CliRunner().invoke(app, words, catch_exceptions=False).stdout)
    tables = {name: pd.DataFrame(table["rows"]).T for name, table in result["tables"].items()}

    for name in ("artificial", "auxiliary", "wireless"):
        complete, bayesian, worst = tables[name]["mean"][:3]
        assert complete > worst and bayesian > worst
    assert tables["ess_ratios"].loc["ours, mean", "100%"] > 5
    assert list(tables["random_scan"]) == ["predictions", "coefficients", "cells"]
    assert tables["exact_strategy"]["Monte Carlo error"].between(1e-3, 0.3).all()

    folder = new_lab.folder_of(result["run_id"])
    assert {path.stem for path in folder.glob("*.csv")} == set(tables)
    assert {"exact_parameters", "auxiliary_scores"} < {path.stem for path in folder.glob("*.png")}
    assert len(list(folder.glob("fits/*/*/posterior.nc"))) == 10
