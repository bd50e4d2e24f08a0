"""What Prefect's server holds of a run, and so what its UI shows."""

import errno
import os
import re
import sqlite3
from importlib import import_module

import httpx
import pytest
from mlflow import MlflowClient
from mlflow.exceptions import MlflowException

from censreg.errors import CellError
from censreg.flows.backtest import backtest
from censreg.flows.home.journal import spool
from censreg.flows.lifecycle import exact_scoring, training
from censreg.flows.runtime import flow_run
from censreg.flows.tracking import registry
from flow_lab import eventually, made_rows


def listed(kind, **filters):
    return httpx.post(f"{os.environ['PREFECT_API_URL']}/{kind}/filter", json=filters).json()


class LastRun:
    def __init__(self):
        [run] = listed("flow_runs", sort="START_TIME_DESC", limit=1)
        self.id, self.name, self.state = run["id"], run["name"], run["state"]["name"]
        self.failed, self.own = run["state"]["type"] == "FAILED", {"id": {"any_": [run["id"]]}}
        [artifact] = listed(
            "artifacts", flow_runs=self.own, artifacts={"type": {"any_": ["markdown"]}}
        )
        self.artifact = " ".join(artifact["data"].split())

    def logs(self):
        def whole():
            logs = listed("logs", logs={"flow_run_id": self.own["id"]})
            ends = [log for log in logs if "Finished" in log["message"] and not log["task_run_id"]]
            return ends and [(log["level"], log["message"]) for log in logs]

        return eventually(whole)

    def steps(self, count):
        def whole():
            tasks = listed("task_runs", flow_runs=self.own, sort="EXPECTED_START_TIME_ASC")
            return len(tasks) == count and all(task["end_time"] for task in tasks) and tasks

        return eventually(whole)


@pytest.fixture
def no_waiting(monkeypatch):
    monkeypatch.setattr(flow_run, "RETRY_SECONDS", [0] * len(flow_run.RETRY_SECONDS))


def test_a_training_from_the_terminal_tells_its_outcome_and_links_both_ways(lab):
    ended = lab.run("train", "project.toml", "--set", "data.covariates=['noise']")
    run, [second, _] = LastRun(), registry.versions(lab.store)
    assert (run.name, run.state, run.failed, ended.stderr) == ("train lab", "Refused", False, "")
    assert "no better than using no covariates" in run.artifact
    assert [text for _, text in run.logs() if "Version 2 was not promoted" in text]
    assert re.search(rf"\[MLflow run\]\(http://127.0.0.1:8751/#/\S+/{second.run_id}", run.artifact)
    page = f"{os.environ['PREFECT_API_URL'].removesuffix('/api')}/v2/runs/flow-run/{run.id}"
    assert page in lab.store.client.get_run(second.run_id).data.tags["mlflow.note.content"]

    steps = run.steps(5)
    assert [step["name"] for step in steps] == ["validate", "fit", "evaluate", "log", "gate"]
    edges = [[each["id"] for each in step["task_inputs"]["wait_for"]] for step in steps[1:]]
    assert edges == [[step["id"]] for step in steps[:-1]]

    lab.retrain()
    assert (LastRun().name, LastRun().state) == ("retrain lab", "Skipped")


def test_bad_cells_are_in_the_artifact_as_text_and_are_not_tried_again(lab):
    (rows := made_rows(3, 1000)).loc[1, "x2"] = "[a](b)"
    with pytest.raises(CellError):
        lab.score(rows)
    run = LastRun()
    assert (run.name, run.state, run.failed) == ("score lab", "BadInput", True)
    assert "column 'x2', row 2 ('[a](b)')" in run.artifact
    assert [step["run_count"] for step in run.steps(2)] == [1, 1]
    assert not [text for _, text in run.logs() if "Traceback" in text]

    states = []
    for name, content, skip in [("a", rows, False), ("b", rows, True), ("c", rows[:1], False)]:
        lab.write(lab.inbox / f"{name}.csv", content)
        lab.empty_inbox(f"inbox.skip_bad_rows={str(skip).lower()}")
        states.append((LastRun().state, "'x2', row 2" in LastRun().artifact))
    assert states == [("SetAside", True), ("PartlyScored", True), ("Scored", False)]


def test_a_warning_reaches_both_records(lab):
    lab.write("rows/second.csv", made_rows(200, 1000).replace({"x1": {"<-0.85": "low"}})[:9])
    result = backtest(lab.project, lab.home.path, folds=2, vary=["model.random_state=1,2"])
    run, words = LastRun(), "A file was left out."
    assert words in run.artifact and [level for level, text in run.logs() if words in text] == [30]
    tags = lab.store.client.get_run(result["run_id"]).data.tags
    assert words in tags["mlflow.note.content"] and tags["prefect_flow_run_id"] == run.id


def fail_once(monkeypatch, owner, name, error, after=False):
    """With `after`, the call takes effect and only its answer is lost."""
    usual, calls = getattr(owner, name), []

    def failing(*given, **named):
        calls.append(usual(*given, **named) if calls or after else None)
        if len(calls) == 1:
            raise error
        return calls[-1]

    monkeypatch.setattr(owner, name, failing)
    return calls


def test_passing_faults_cost_no_second_fit_run_version_or_decision(lab, monkeypatch, no_waiting):
    down = MlflowException("The server is restarting.", error_code="TEMPORARILY_UNAVAILABLE")
    faults = [
        fail_once(monkeypatch, MlflowClient, *fault)
        for fault in [
            ("get_registered_model", sqlite3.OperationalError("database is locked")),
            ("create_run", down, True),
            ("log_artifacts", OSError(errno.ENOSPC, "No space left on device")),
            ("create_model_version", down, True),
            ("set_registered_model_alias", down, True),
            ("set_model_version_tag", down),
        ]
    ]
    fits, fit = [], training.fit_challenger
    monkeypatch.setattr(training, "fit_challenger", lambda *given: fits.append(1) or fit(*given))
    result = lab.train()
    assert all(faults) and (result["version"], result["promoted"], fits) == (2, True, [1])
    assert lab.history() == [("promoted", 1), ("promoted", 2)]
    assert [(run.info.run_name, run.info.status) for run in lab.store.runs()] == [
        ("v2 promoted", "FINISHED"),
        ("v1 replaced", "FINISHED"),
    ]
    assert [step["run_count"] for step in LastRun().steps(5)] == [2, 1, 1, 4, 3]
    assert (
        "'gate' failed, and was" in (lab.folder_of(result["run_id"]) / "warnings.json").read_text()
    )


def test_scoring_again_after_a_fault_records_each_row_once(lab, monkeypatch, no_waiting):
    fail_once(monkeypatch, spool.Spool, "record", OSError(errno.EIO, "I/O error"), after=True)
    assert len(lab.score(made_rows(5, 1000).drop(columns="id"))) == 5
    assert lab.journal_counts() == (5, 0)


def test_exact_scoring_is_tried_again_without_a_second_fit(lab, monkeypatch, no_waiting):
    fail_once(monkeypatch, spool.Spool, "record", OSError(errno.EIO, "I/O error"))
    fits, fit = [], exact_scoring.refit_with
    monkeypatch.setattr(exact_scoring, "refit_with", lambda *given: fits.append(1) or fit(*given))
    assert (len(lab.score(made_rows(5, 1000), exact=True)), fits) == (5, [1])
    steps = [(step["name"], step["run_count"]) for step in LastRun().steps(3)]
    assert steps == [("load", 1), ("fit", 1), ("score", 2)]


@pytest.mark.parametrize(("error", "tries"), [(OSError("It lasts."), 5), (KeyError("a bug"), 1)])
def test_a_lasting_fault_ends_the_run(lab, monkeypatch, no_waiting, error, tries):
    calls = []

    def broken(*_, **__):
        calls.append(1)
        raise error

    monkeypatch.setattr(training, "check_up", broken)
    with pytest.raises(type(error)):
        lab.train()
    assert len(calls) == tries and LastRun().failed and str(error) in LastRun().artifact


@pytest.mark.parametrize(
    "name",
    [
        "backtest.backtest",
        "compare.compare",
        "effects.effects",
        "impute.impute",
        "reproduce.reproduce",
        "score.score",
        "score.score_inbox",
        "train.train",
        "train.retrain",
        "validate.validate",
    ],
)
def test_a_form_explains_each_of_its_fields(name):
    module, function = name.split(".")
    flow = getattr(import_module(f"censreg.flows.{module}"), function)
    assert flow.description and "Args" not in flow.description
    assert all(field["description"].endswith(".") for field in flow.parameters.properties.values())
