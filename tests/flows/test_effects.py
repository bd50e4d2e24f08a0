"""Studies, and the other flows with groups and weights."""

import json
import re

import numpy as np
import pandas as pd
import pytest

from censreg import InputError
from censreg.flows.effects import effects
from censreg.flows.impute import impute
from flow_lab import made_rows


def test_a_study_logs_its_draws_writes_its_report_and_makes_no_champion(new_lab):
    rows = made_rows(200)
    rows.loc[:79, "x1"] = None
    new_lab.write("rows/first.csv", rows)
    page = new_lab.folder / "out" / "report.html"
    result = json.loads(new_lab.invoke("effects", "--out", page, "--json").stdout)
    assert result["fit_to_interpret"] and new_lab.champion is None and not new_lab.history()
    assert new_lab.store.client.get_run(result["run_id"]).data.metrics["ess_min"] >= 400
    logged = {path.name for path in new_lab.folder_of(result["run_id"]).iterdir()}
    assert {"posterior.nc", "ess.csv", "effects.csv", "report.html"} <= logged
    text, table = page.read_text(), pd.read_csv(page.with_suffix(".csv"))
    assert {link[:1] for link in re.findall(r'(?:src|href)="(?!data:)(.*?)"', text)} <= {"#"}
    assert text.count("data:image/png") == 2
    assert table["estimate"].tolist() == pytest.approx([e["estimate"] for e in result["effects"]])

    new_lab.train()
    share = rows["x1"].str.startswith("<").sum() / 120
    assert table["share_detected"][0] == pytest.approx(1 - share)
    for command in ("validate", "summary"):
        assert re.search(rf"x1 .* {share:.0%} ", new_lab.invoke(command).stdout)


def test_a_study_replaces_no_file_but_its_own(new_lab):
    (other := new_lab.folder / "notes.csv").write_text("a,b\n")
    cases = {"rows/first.html": "is an input", "notes.html": "not an earlier one", "a.pdf": "html"}
    for name, message in cases.items():
        with pytest.raises(InputError, match=message):
            effects(new_lab.project, new_lab.folder / name, new_lab.home.path)
    assert other.read_text() == "a,b\n"


def test_a_known_site_is_scored_by_its_own_intercept(new_lab):
    rows, own = made_rows(240), 3 * np.random.default_rng(1).normal(size=12)
    rows = rows.assign(site=np.arange(240) % 12, y=rows["y"] + np.resize(own, 240))
    new_lab.write("rows/first.csv", rows)
    settings = ["data.group=site", "model.random_intercepts=true", "model.draws=300"]
    new_lab.train(*settings)
    new_lab.invoke("promote", "1")
    asked = made_rows(1, 1000, labelled=False).loc[[0] * 14].assign(id=range(14))
    scores = new_lab.score(asked.assign(site=[*range(12), "new", None]))
    assert np.corrcoef(scores["mean"][:12], own)[0, 1] > 0.99
    assert scores["sd"][:12].max() < 1 < 2 < scores["sd"][12] == scores["sd"][13]
    assert new_lab.retrain(*settings)["metrics"]["rows_unlabelled"] == 14


def test_a_weighted_project_scores_and_retrains_on_rows_without_weights(new_lab):
    new_lab.write("rows/first.csv", made_rows(200).assign(w=1 + np.arange(200) % 3))
    assert "respect the survey's design" in new_lab.train("data.weight=w")["verdicts"][1]
    new_lab.score(made_rows(20, 1000))
    warnings = new_lab.retrain("data.weight=w")["warnings"]
    assert "Left out, for a weight that is 0 or blank: 20 labelled rows." in warnings


@pytest.mark.parametrize("components", [1, "auto"])
def test_copies_hold_a_censored_response_and_give_its_slope_back(new_lab, components):
    rows = made_rows(400)
    low = np.array(rows["y"] < 0)
    rows["y"] = np.where(low, "<0", rows["y"].astype(str))
    rows.loc[0, "y"], low[0] = None, False
    file, out = new_lab.write("rows/first.csv", rows), new_lab.folder / "copies.csv"
    new_lab.train(f"model.n_components={components}", "model.prior=weak")
    result = impute(new_lab.project, file, out, new_lab.home.path, size=10)
    assert not result["fit_to_interpret"] and "not fit to interpret" in " ".join(result["warnings"])
    copies = pd.read_csv(out)
    y = copies["y"].to_numpy().reshape(11, 400)
    assert np.isnan(y[0, low]).all() and (y[1:, low] < 0).all() and np.isnan(y[:, 0]).all()
    whole = copies[copies[".imp"] > 0].dropna()
    slopes = np.linalg.lstsq(whole[["x1", "x2", "x3"]].assign(one=1), whole["y"])[0]
    assert slopes[:3] == pytest.approx([1, 0.7, -0.5], abs=0.12)  # three standard errors
