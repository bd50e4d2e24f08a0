import re

import mlflow
import numpy as np
import pandas as pd
import pytest
from fastapi.testclient import TestClient

from censreg.errors import CellError, InputError
from censreg.flows import versions
from censreg.flows.impute import impute
from censreg.flows.lifecycle.reports import effects
from censreg.flows.score import score
from censreg.flows.services.desk import Desk
from censreg.flows.services.endpoint import create_app
from censreg.model.inference.refitting import refit_with
from censreg.project.file import load_project
from censreg.tables.formats import pieces
from flow_lab import made_rows


def test_the_four_routes_give_the_same_answers(lab, monkeypatch):
    rows = made_rows(30, 1000)
    rows.loc[7, "x3"] = "25"
    by_command = lab.score(rows)
    released = ["id", "mean", "sd", "q05", "q50", "q95", "p_above_1", "log_score"]
    assert list(by_command) == [*released, "far_outside"]
    assert np.flatnonzero(by_command["far_outside"]).tolist() == [7]
    assert by_command["mean"].drop(7).corr(rows["y"]) > 0.8

    lab.write(lab.inbox / "rows.csv", rows[::-1])
    lab.empty_inbox()
    by_inbox = pd.read_csv(lab.inbox / "scored" / "rows.csv")[::-1]

    app = create_app({"lab": Desk(lab.home, load_project(lab.project))})
    with TestClient(app, "http://localhost") as client:
        replies = [client.post("/score", json={"rows": [r]}) for r in rows.to_dict("records")]
    by_endpoint = pd.DataFrame([reply.json()["predictions"][0] for reply in replies])

    with monkeypatch.context() as patch:
        patch.setenv("MLFLOW_TRACKING_URI", lab.store.client.tracking_uri)
        by_mlflow = mlflow.pyfunc.load_model("models:/lab@champion").predict(rows)

    for other in (by_inbox, by_endpoint, by_mlflow):
        pd.testing.assert_frame_equal(
            other.reset_index(drop=True), by_command, check_dtype=False, rtol=1e-12
        )
    assert lab.journal_counts() == (30, 0)


def test_every_route_enforces_the_projects_checks(lab):
    """MLflow's route has no project file, so it follows with the next version."""
    lab.project.write_text(lab.project.read_text() + "[checks]\n'x*' = { max = 6 }\ny.max = 20")
    rows = made_rows(3, 1000)
    lab.score(rows.drop(columns="y"))
    rows.loc[1, "x2"], file = "7", lab.folder / "new.csv"
    cause = "requires that 'x*' is at most 6"

    with pytest.raises(CellError, match=re.escape(cause)):
        lab.score(rows)
    with pytest.raises(CellError, match=re.escape(cause)):
        impute(lab.project, file, lab.folder / "out.csv", lab.home.path)
    with pytest.raises(CellError, match=re.escape(cause)):
        versions.load(lab.project, home=lab.home.path).predict(rows)
    lab.write(lab.inbox / "rows.csv", rows)
    assert cause in lab.empty_inbox()["set_aside"]["rows.csv"]
    app = create_app({"lab": Desk(lab.home, load_project(lab.project))})
    with TestClient(app, "http://localhost") as client:
        [cell] = client.post("/score", json={"rows": rows.to_dict("records")}).json()["detail"]
        assert (cell["row"], cell["column"], cell["value"]) == (2, "x2", "7")
        label = client.post("/labels", json={"rows": [{"id": "r1000", "y": 21}]})
        assert label.status_code == 422 and "at most 20" in label.text
    assert lab.journal_counts() == (0, 3)

    assert "Version 1 was fitted under other [checks]" in lab.status()["warnings"][0]
    assert lab.retrain()["promoted"] and not lab.status()["warnings"]
    with pytest.raises(CellError, match=re.escape(cause)):
        mlflow.pyfunc.load_model(str(lab.folder_of(lab.champion_run) / "model")).predict(rows)


def test_a_repeat_is_found_across_the_pieces_of_a_long_file(lab, monkeypatch):
    monkeypatch.setattr(pieces, "PIECE_ROWS", 60)
    (rows := made_rows(200, 1000)).loc[199, "id"] = "r1000"
    scores = lab.score(rows, skip_bad_rows=True, overrides=["checks.id.unique=true"])
    assert np.flatnonzero(scores["mean"].isna()).tolist() == [199]


def test_any_version_can_be_tried_beside_the_champion(lab):
    lab.train("data.covariates=['x1']", promote=False)
    rows, out = made_rows(5, 1000), lab.folder / "out.csv"
    theirs = lab.score(rows, version=2)["mean"].tolist()
    assert theirs != pytest.approx(lab.score(rows, journal=False)["mean"].tolist(), abs=0.05)
    assert versions.load(lab.project, 2, lab.home.path).predict(rows) == pytest.approx(theirs)
    assert lab.status()["served"][0]["version"] == 2
    imputed = impute(lab.project, lab.folder / "new.csv", out, lab.home.path, size=1, version=2)
    assert imputed["version"] == 2

    app = create_app({"lab": Desk(lab.home, load_project(lab.project))})
    with TestClient(app, "http://localhost") as client:
        body = {"rows": rows.to_dict("records")}
        reply = client.post("/score", json=body | {"version": 2}).json()
        assert [row["mean"] for row in reply["predictions"]] == pytest.approx(theirs)
        by_query = client.post("/score?version=2", json=body).json()
        assert (reply["version"], by_query["version"], len(by_query["warnings"])) == (2, 1, 1)
        assert client.post("/score", json=body | {"version": 9}).status_code == 404
    with pytest.raises(InputError, match="Version 9 of 'lab' does not exist"):
        lab.score(rows, version=9)

    assert versions.promote(lab.project, 2, home=lab.home.path)["champion"] == 2
    assert lab.score(rows)["mean"].tolist() == theirs
    assert versions.rollback(lab.project, home=lab.home.path)["champion"] == 1
    assert versions.resume(lab.project, home=lab.home.path)["action"] == "resumed"


@pytest.mark.parametrize("bad", [[1, 3], [0, 1, 2, 3]])
def test_each_route_can_score_the_good_rows_and_give_the_causes_of_the_others(
    lab, bad, monkeypatch
):
    rows = made_rows(4, 1000)
    expected = lab.score(rows, journal=False).set_index("id")
    expected.iloc[bad] = np.nan
    rows.loc[bad, "x2"] = "high"
    rows.loc[3, ["x1", "x2"]] = ["1e12", "0"]  # which only a later check finds
    outputs = [lab.score(rows, skip_bad_rows=True)]

    lab.write(lab.inbox / "rows.csv", rows)
    lab.empty_inbox("inbox.skip_bad_rows=true")
    outputs.append(pd.read_csv(lab.inbox / "scored" / "rows.csv"))
    assert "'high'" in (lab.inbox / "set-aside" / "rows.csv.bad-rows.txt").read_text()

    app = create_app({"lab": Desk(lab.home, load_project(lab.project))})
    with TestClient(app, "http://localhost") as client:
        reply = client.post("/score?skip_bad_rows=true", json={"rows": rows.to_dict("records")})
    assert [cell["row"] - 1 for cell in reply.json()["rejected"]] == bad
    outputs.append(pd.DataFrame(reply.json()["predictions"]))

    monkeypatch.setenv("MLFLOW_TRACKING_URI", lab.store.client.tracking_uri)
    logged = mlflow.pyfunc.load_model("models:/lab@champion")
    outputs.append(logged.predict(rows, params={"skip_bad_rows": True}))

    for output in outputs:
        causes = output.pop("rejected_because").dropna()
        assert list(causes.index) == bad and "'x2'" in causes[1] and "million sd" in causes[3]
        answers = output.set_index("id").astype(float)
        pd.testing.assert_frame_equal(answers, expected[list(answers)], rtol=1e-12)
    assert lab.journal_counts() == (4 - len(bad), 0)


def test_rows_without_an_id_go_in_once_by_their_place(lab):
    alike = made_rows(1, 1000, labelled=False).drop(columns="id").loc[[0, 0, 0]]
    lab.score(alike, "monday.csv")
    lab.score(alike, "monday.csv")
    assert lab.journal_counts() == (0, 3)
    lab.score(alike, "tuesday.csv")
    lab.score(alike, "wednesday.csv", journal=False)
    assert lab.journal_counts() == (0, 6)


def test_a_late_label_replaces_its_row_and_is_never_lost(lab):
    rows = made_rows(10, 1000)
    lab.score(rows.drop(columns="y"))
    lab.score(rows[:4], "labels.csv")
    lab.score(rows.drop(columns="y"))
    assert lab.journal_counts() == (4, 6)


def test_exact_scores_are_near_the_approximate_ones_and_ignore_the_response(lab):
    rows = made_rows(20, 1000)
    approximate, exact = lab.score(rows), lab.score(rows, exact=True)
    assert 0 < (exact["mean"] - approximate["mean"]).abs().max() < 0.3
    assert lab.score(rows.assign(y=50.0), exact=True)["mean"].equals(exact["mean"])


def test_exact_scores_are_of_the_rows_that_the_refit_saw(lab, monkeypatch):
    def fit_while_the_file_grows(*given):
        lab.write("live.csv", made_rows(6, 1000))
        return refit_with(*given)

    monkeypatch.setattr(
        "censreg.flows.lifecycle.exact_scoring.refit_with", fit_while_the_file_grows
    )
    assert len(lab.score(made_rows(5, 1000), "live.csv", exact=True)) == 5


def test_exact_scores_use_the_journal_s_labels_but_never_the_rows_own(lab):
    rows = made_rows(20, 1000).drop(columns="id")
    before = lab.score(rows.assign(y=50.0), exact=True)["mean"]
    assert lab.score(rows, exact=True, journal=False)["mean"].equals(before)
    lab.score(made_rows(200, 2000).eval("y = y + 4"), "shifted.csv")
    assert (lab.score(rows, exact=True)["mean"] - before).mean() == pytest.approx(2, abs=0.4)


def test_the_inbox_sets_bad_files_aside_and_goes_on(lab):
    good = made_rows(5, 1000, labelled=False)
    text = good.to_csv(index=False)
    bad = {"a.csv": "", "b.csv": text[:-22], "c.xlsx": "PK\x03\x04", "d.csv": "id,x1\n1,2\n"}
    for name, content in (bad | {"e.csv": text, "f.csv.part": text[:9]}).items():
        (lab.inbox / name).write_text(content)
    result = lab.empty_inbox()
    assert result["scored"] == {"e.csv": 5}
    assert result["set_aside"].keys() == bad.keys()
    assert "x2" in (lab.inbox / "set-aside" / "d.csv.why.txt").read_text()
    assert [path.name for path in lab.inbox.iterdir() if path.is_file()] == ["f.csv.part"]
    assert lab.journal_counts() == (0, 5)
    assert any("4 files set aside" in alarm for alarm in lab.status()["alarms"])


@pytest.mark.parametrize("folder", [".", "rows"])
def test_the_inbox_cannot_be_a_folder_of_the_project(lab, folder):
    with pytest.raises(InputError, match="a folder of its own"):
        lab.empty_inbox(f"inbox.path='{folder}'")


def test_scoring_does_not_overwrite_its_input(lab):
    path = lab.write("new.csv", made_rows(3))
    with pytest.raises(InputError, match="is an input"):
        score(lab.project, path, path, lab.home.path)


def test_no_output_overwrites_a_file_of_the_data_folder(lab):
    new, training = lab.write("new.csv", made_rows(3)), lab.folder / "rows" / "first.csv"
    for flow in (score, impute):
        with pytest.raises(InputError, match="is an input"):
            flow(lab.project, new, training, lab.home.path)
    with pytest.raises(InputError, match="is an input"):
        effects(load_project(lab.project), lab.store, None, training, None)


def test_a_refused_batch_of_files_leaves_no_row_in_the_journal(lab):
    lab.write("new1.csv", made_rows(3, 1000))
    lab.write("new2.csv", made_rows(3, 2000).assign(x1=1e12))
    with pytest.raises(InputError, match="a million sd"):
        score(lab.project, lab.folder / "new*.csv", lab.folder / "out.csv", lab.home.path)
    assert lab.journal_counts() == (0, 0)


def test_the_log_score_keeps_its_place_when_only_a_later_file_has_labels(lab):
    (lab.folder / "new").mkdir()
    lab.write("new/a.csv", made_rows(3, 1000, labelled=False))
    lab.write("new/b.csv", made_rows(3, 2000))
    lab.invoke("score", lab.folder / "new", "--out", out := lab.folder / "scores.csv")
    assert list(pd.read_csv(out))[-2:] == ["log_score", "far_outside"]
