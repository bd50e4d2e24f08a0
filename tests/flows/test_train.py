import json
import sqlite3
import time
from contextlib import closing

import pandas as pd
import pytest

from censreg.errors import InputError
from censreg.flows.home.folder import write_json
from censreg.flows.lifecycle import promotion, training_rows
from censreg.flows.lifecycle.checkup import check_up
from censreg.flows.tracking import decisions, registry
from censreg.project.file import load_project
from flow_lab import made_rows

USELESS = "data.covariates=['noise']"


def artifacts(lab, number):
    [version] = [v for v in registry.versions(lab.store) if v.number == number]
    return {entry.path for entry in lab.store.client.list_artifacts(version.run_id)}


def rows_for_retraining(lab, *overrides):
    project = load_project(lab.project, None, overrides)
    past = check_up(lab.store).past(project)
    gathered = training_rows.with_journal(project, lab.journal, past)
    training_rows.record(lab.journal, gathered)
    return gathered.data


def counts(rows):
    return rows.labelled.sum(), (~rows.labelled).sum()


def test_a_run_records_its_figures_and_files(lab):
    run = lab.store.client.get_run(registry.champion(lab.store).run_id)
    assert {"log_score", "log_score_limit", "ess_min", "rhat_max"} <= run.data.metrics.keys()
    assert run.data.params["seed"] == "1" and run.data.params["data.fingerprint"]
    assert {"model", "posterior.nc", "plots", "effects.csv"} <= artifacts(lab, 1)
    folder = lab.folder_of(run.info.run_id)
    log_scores = pd.read_csv(folder / "log_scores.csv")
    assert log_scores["log_score"].mean() == pytest.approx(run.data.metrics["log_score"])
    assert pd.read_csv(folder / "ess.csv")["ess"].min() == pytest.approx(
        run.data.metrics["ess_min"]
    )

    rows = {
        (each.dataset.name, each.tags[0].value): json.loads(each.dataset.profile)["num_rows"]
        for each in run.inputs.dataset_inputs
    }
    assert rows == {("rows", "training"): 200, ("held-out rows", "evaluation"): len(log_scores)}
    schema, report = (
        json.loads((folder / "validation" / name).read_text())
        for name in ("schema.json", "report.json")
    )
    assert schema["columns"]["x1"] == {"role": "covariate", "required": True}
    assert report["columns"]["x1"]["left"] == (made_rows(200)["x1"] == "<-0.85").sum()
    assert [c["name"] for c in report["checks"]] == [c["name"] for c in schema["checks"]]


def test_retraining_runs_only_on_a_change(lab):
    (lab.folder / "rows" / "first.csv").unlink()
    lab.write("rows/renamed.csv", made_rows(200)[::-1])
    assert lab.retrain()["skipped"]

    lab.score(made_rows(25, 1000, labelled=False))
    result = lab.retrain()
    assert (result["labelled"], result["unlabelled"], result["promoted"]) == (200, 25, True)
    assert 0 < result["metrics"]["approximation_gap_mean"] < 0.3
    again = lab.retrain("model.n_jobs=1")
    assert (again["skipped"], again["unlabelled"]) == (True, 25)


def test_refusals_keep_the_champion_and_in_the_end_raise_an_alarm(lab):
    reasons = {
        "data.covariates=['x2']": "worse than version 1",
        USELESS: "no better than using no covariates",
        "data.response=noise": "the champion predicts 'y'",
    }
    for override, reason in reasons.items():
        assert lab.status()["alarms"] == []
        result = lab.train(override)
        assert reason in result["reason"] and result["champion"] == 1
    assert "The last 3 versions were refused" in lab.status()["alarms"][0]
    last = decisions.history(lab.store)[-1]
    assert last.changed_settings == {"data.response": {"from": "y", "to": "noise"}}
    assert lab.retrain()["skipped"]
    with pytest.raises(InputError, match="no earlier champion"):
        promotion.rollback(lab.store)


def test_a_rollback_holds_until_resume_and_retention_spares_its_target(lab):
    keep_one = "retention.versions=1"
    lab.train(USELESS)
    assert lab.train(keep_one)["champion"] == 3
    assert "model" in artifacts(lab, 1)
    assert artifacts(lab, 2) == {
        "effects.csv", "ess.csv", "log_scores.csv", "plots", "settings.json", "validation",
        "warnings.json",
    }  # fmt: skip
    with pytest.raises(InputError, match="was pruned"):
        promotion.promote(lab.store, 2)

    assert promotion.rollback(lab.store).champion == 1
    lab.write("rows/more.csv", made_rows(50, 1000))
    assert lab.retrain(keep_one)["champion"] == 1
    assert lab.retrain()["skipped"]
    promotion.resume(lab.store)
    assert lab.retrain()["champion"] == 5
    assert promotion.rollback(lab.store).champion == 1
    assert [action for action, _ in lab.history()] == [
        "promoted", "refused", "promoted", "rolled back", "held", "resumed", "promoted",
        "rolled back",
    ]  # fmt: skip


def test_retention_prunes_old_unlabelled_rows_only(lab):
    lab.score(made_rows(5, 1000, labelled=False))
    lab.score(made_rows(3, 0))
    with closing(sqlite3.connect(lab.journal.path)) as database, database:
        database.execute("UPDATE receipts SET time = time - 100 * 86400")
    lab.score(made_rows(2, 2000, labelled=False))
    lab.retrain("training.max_unlabelled=0")
    assert lab.journal_counts() == (3, 2)


def test_labels_in_the_training_data_replace_scored_rows(lab):
    late = made_rows(10, 1000)
    lab.score(late.drop(columns="y"))
    lab.write("rows/late.csv", late[:4])
    assert counts(rows_for_retraining(lab)) == (204, 6)


def test_scored_rows_with_and_without_a_response_column_are_all_used(lab):
    lab.score(made_rows(5, 1000, labelled=False))
    lab.score(made_rows(3, 2000), "labelled.csv")
    assert counts(rows_for_retraining(lab)) == (203, 5)


def test_without_ids_a_label_replaces_one_of_the_rows_that_are_alike(lab):
    late = made_rows(1, 1000).assign(id="")
    lab.score(late.drop(columns="y").loc[[0, 0, 0]])
    lab.write("rows/late.csv", late)
    assert counts(rows_for_retraining(lab)) == counts(rows_for_retraining(lab)) == (201, 2)


def test_the_window_and_the_caps_keep_the_latest_rows(lab):
    lab.write("rows/first.csv", made_rows(200).assign(day=range(200)))
    lab.score(made_rows(10, 1000, labelled=False))
    limits = ("data.time=day", "training.window=50", "training.max_unlabelled=2")
    rows = rows_for_retraining(lab, *limits)
    assert list(rows.ids) == [f"r{n}" for n in (*range(150, 200), 1008, 1009)]
    with pytest.raises(InputError, match="plain numbers"):
        rows_for_retraining(lab, "data.time=day", "training.window=50d")


def test_a_damaged_champion_can_be_replaced(lab):
    for path in [*lab.home.artifacts.rglob("model.npz"), *lab.home.of("lab").glob("*.npz")]:
        path.write_bytes(b"damaged")
    assert "cannot be read" in lab.train()["reason"]
    assert promotion.promote(lab.store, 2).champion == 2


def test_one_ambiguous_date_does_not_cost_the_other_scored_rows(lab):
    lab.write("rows/first.csv", made_rows(200).assign(day="2024-01-01"))
    lab.score(made_rows(10, 1000).assign(day=["2024-02-01"] * 9 + ["01/02/2024"]))
    rows = rows_for_retraining(lab, "data.time=day")
    assert counts(rows) == (209, 0) and "1 row of the journal" in rows.warnings[-1]


def test_drift_shows_even_for_rows_that_training_leaves_out(lab):
    lab.score(made_rows(80, 1000, labelled=False))
    assert lab.status()["alarms"] == []
    lab.score(made_rows(80, 2000, labelled=False).assign(x1="<-0.85"))
    none_kept = "training.max_unlabelled=0"
    for _ in range(2):
        assert lab.status(none_kept)["drift"]["silent_columns"] == ["x1"]
    client, run_id = lab.store.client, registry.champion(lab.store).run_id
    curve = client.get_metric_history(run_id, "service_drift_silent_columns")
    assert [(point.step, point.value) for point in curve] == [(80, 0), (160, 1)]
    assert client.get_run(run_id).data.tags["service_drift_silent"] == "x1"


def test_a_bad_file_is_reported_and_none_usable_is_a_failed_retraining(lab):
    (lab.folder / "rows" / "empty.csv").touch()
    result = lab.retrain()
    assert result["labelled"] == 200 and "empty.csv" in result["warnings"][0]
    assert "empty.csv" in lab.status()["alarms"][0]
    (lab.folder / "rows" / "first.csv").unlink()
    with pytest.raises(InputError, match=r"empty\.csv"):
        lab.retrain()
    assert any("failed" in alarm for alarm in lab.status()["alarms"])


def test_a_killed_or_an_overdue_retraining_raises_an_alarm(lab):
    note = lab.home.of("lab") / "retraining.json"
    write_json(note, {"state": "running", "started": time.time()})
    assert "it was killed" in lab.status()["alarms"][0]
    note.unlink()
    with closing(sqlite3.connect(lab.home.mlflow_database)) as database, database:
        database.execute("UPDATE model_versions SET creation_time = creation_time - 2 * 86400000")
    assert lab.status()["alarms"] == []
    assert "overdue" in lab.status("schedule.cron='0 2 * * *'")["alarms"][0]
