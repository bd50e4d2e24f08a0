import mlflow.pyfunc
import numpy as np
import pandas as pd
import pytest
from fastapi.testclient import TestClient

import censreg
from censreg.errors import InputError
from censreg.flows.services.desk import Desk
from censreg.flows.services.endpoint import create_app
from censreg.project.file import load_project
from flow_lab import PROJECT, made_rows
from nightly_rows import reported, true_rows

pytestmark = [
    pytest.mark.nights,
    pytest.mark.filterwarnings("ignore::censreg.errors.CensregWarning"),
]

MISSING = "columns.silent=missing"
TEST = made_rows(400, 5000)
DEAD = TEST.assign(x1="<-0.85")


def means(lab, rows):
    return lab.score(rows, journal=False)["mean"]


def rmse(lab, rows):
    return np.sqrt(((means(lab, rows) - rows["y"]) ** 2).mean())


def kill_x1(lab):
    lab.score(made_rows(150, 1000, labelled=False).assign(x1="<-0.85"), "dead.csv")


def test_a_silent_column_is_missing_on_every_route_until_it_is_heard_again(lab, monkeypatch):
    blank = rmse(lab, TEST.assign(x1=None))
    assert rmse(lab, DEAD) > 1.3 * blank
    kill_x1(lab)
    result = lab.retrain(MISSING, "training.max_unlabelled=100")
    assert result["promoted"] and result["silent_columns"] == ["x1"]
    assert rmse(lab, DEAD) < 1.02 * blank and rmse(lab, TEST) < 0.8 * blank
    assert "rows of the journal" in lab.train(MISSING)["reason"]
    lab.score(made_rows(50, 2000, labelled=False).assign(x1="<-0.85"), "still.csv")
    state = lab.status(MISSING)
    assert state["alarms"] == [] and state["drift"]["silent_columns"] == ["x1"]

    rows, expected = DEAD[:5], means(lab, TEST[:5].assign(x1=None))
    lab.write(lab.inbox / "rows.csv", rows.drop(columns="y"))
    lab.empty_inbox()
    app = create_app({"lab": Desk(lab.home, load_project(lab.project))})
    with TestClient(app, "http://localhost") as client:
        reply = client.post("/score", json={"rows": rows.to_dict("records"), "journal": False})
    monkeypatch.setenv("MLFLOW_TRACKING_URI", lab.store.client.tracking_uri)
    for answers in (
        lab.score(rows, journal=False),
        pd.read_csv(lab.inbox / "scored" / "rows.csv"),
        pd.DataFrame(reply.json()["predictions"]),
        mlflow.pyfunc.load_model("models:/lab@champion").predict(rows),
    ):
        assert answers["mean"].tolist() == pytest.approx(expected.tolist(), rel=1e-12)
    exact = lab.score(rows, journal=False, exact=True, overrides=[MISSING])["mean"]
    assert exact.tolist() == pytest.approx(expected.tolist(), abs=0.2)

    lab.score(made_rows(60, 3000), "back.csv")
    result = lab.retrain(MISSING)
    assert result["promoted"] and result["silent_columns"] == []
    assert (means(lab, DEAD) - means(lab, TEST.assign(x1=None))).mean() < -1
    assert rmse(lab, TEST) < 0.62  # which the silence would spoil, if it counted as non-detects


def test_labels_from_a_silence_that_has_ended_are_judged_with_it_blank(dated):
    dated.score(reported(true_rows(600, 30, 10).assign(x1=0.0)))
    assert dated.retrain(MISSING)["silent_columns"] == ["x1"]
    dated.score(reported(true_rows(40, 40)))
    assert dated.retrain(MISSING)["promoted"]
    rows = true_rows(200, 41)
    dated.score(reported(rows.assign(x1=rows["x1"] - 0.35, y=None)))
    assert dated.status(MISSING)["alarms"] == []


def test_if_the_refit_is_refused_the_champion_still_learns_of_the_silence(lab):
    expected = means(lab, TEST.assign(x1=None))
    kill_x1(lab)
    lab.write("rows/wild.csv", made_rows(1, 7000).assign(y=500))
    result = lab.retrain(MISSING)
    assert lab.history()[1:] == [("refused", 2), ("promoted", 3)] and result["champion"] == 3
    assert means(lab, DEAD).tolist() == expected.tolist() and lab.retrain(MISSING)["skipped"]


def test_older_rows_without_a_time_do_not_hide_a_silence(dated):
    dated.score(reported(true_rows(100, 30)).drop(columns=["time", "y"]))
    dated.score(reported(true_rows(100, 31).assign(x1=0.0)))
    assert dated.status()["drift"]["silent_columns"] == ["x1"]


def test_by_default_a_silent_column_stays_censored_and_the_alarm_names_the_key(lab):
    kill_x1(lab)
    assert any('silent = "missing"' in alarm for alarm in lab.status()["alarms"])
    assert lab.retrain()["silent_columns"] == []
    assert rmse(lab, DEAD) > 1.2 * rmse(lab, TEST.assign(x1=None))


def test_a_model_fitted_in_python_keeps_the_silent_columns_in_its_file(lab):
    lab.project.write_text(PROJECT + '[columns]\nsilent = "missing"')
    lab.write("rows/later.csv", made_rows(100, 1000).assign(x1="<-0.85"))
    model = censreg.CensoredRegressor(chains=2, draws=100).fit(*censreg.read(lab.project))
    model.save(lab.folder / "model")
    loaded = censreg.load(lab.folder / "model")
    assert loaded.predict(DEAD[:5]).tolist() == model.predict(TEST[:5].assign(x1=None)).tolist()


@pytest.mark.parametrize("route", ["journal", "file", "saved again"])
def test_a_new_column_is_reported_and_no_retraining_adopts_it_unasked(lab, route):
    rows = made_rows(60, 1000)
    rows["x4"] = rows["noise"]
    if route == "journal":
        lab.score(rows)
    elif route == "file":
        lab.write("rows/more.csv", rows)
    else:
        lab.write("rows/first.csv", pd.concat([made_rows(200), rows]))
    state = lab.status()
    assert state["new_columns"] == ["x4"] and state["alarms"] == []
    assert "'x4'" in state["warnings"][0]
    result = lab.retrain()
    assert (result["covariates"], result["labelled"], result["promoted"]) == (3, 260, True)


def test_a_column_that_is_named_is_adopted_and_older_scored_rows_are_kept(lab):
    lab.score(made_rows(30, 1000))
    lab.score(made_rows(30, 2000).assign(x4=np.arange(30) % 7))
    lab.write("rows/first.csv", made_rows(200).assign(x4=None))
    result = lab.retrain("data.covariates=['x*', 'x4']")
    assert (result["covariates"], result["labelled"]) == (4, 260)


def test_a_batch_that_lacks_a_column_is_refused_with_the_cure(lab):
    with pytest.raises(InputError, match=r"no column 'x2'.*blank cells"):
        lab.score(TEST.drop(columns="x2"))
    assert lab.journal_counts() == (0, 0)


def test_a_new_device_takes_the_last_rule_and_is_reported(lab):
    rule = '[[censoring]]\ncodes = ["<-0.85"]\n'
    lab.project.write_text(
        f'{PROJECT}{rule}limit = -0.85\nwhere = {{ phone = "a" }}\n{rule}limit = 0'
    )
    lab.write("rows/first.csv", made_rows(200).assign(phone="a"))
    assert lab.train()["promoted"]
    old, new = (lab.score(DEAD[:40].assign(phone=phone, id=None), phone + ".csv") for phone in "ab")
    assert (new["mean"] > old["mean"]).all()
    assert "'phone' has the new value 'b'" in lab.status()["warnings"][0]


def test_a_new_category_is_refused_until_the_files_hold_it(lab):
    settings = "data.controls=['site']", "data.categorical=['site']"
    lab.write("rows/first.csv", made_rows(200).assign(site=["a", "b"] * 100))
    assert lab.train(*settings)["promoted"]
    with pytest.raises(InputError, match="retrain with rows of this level"):
        lab.score(TEST.assign(site="c"))
    lab.write("rows/more.csv", made_rows(40, 1000).assign(site="c"))
    assert lab.retrain(*settings)["promoted"] and rmse(lab, TEST.assign(site="c")) < 0.7
