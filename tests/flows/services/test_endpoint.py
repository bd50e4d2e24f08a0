import math
import os
import sqlite3
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest
from fastapi.testclient import TestClient
from prometheus_client.parser import text_string_to_metric_families

from censreg.flows.lifecycle import promotion
from censreg.flows.services.desk import Desk
from censreg.flows.services.endpoint import create_app
from censreg.flows.services.messages import MOST_BODY_BYTES, MOST_ROWS
from censreg.flows.services.processes import bindable_port
from censreg.flows.tracking import registry
from censreg.project.file import load_project
from flow_lab import eventually

ROW = {"x1": 0.5, "x2": "<-0.85", "x3": None}
ONE = {"rows": [ROW]}


def client_of(lab, token=None, names=("lab",)):
    desks = {n: Desk(lab.home, load_project(lab.project, None, [f"name={n}"])) for n in names}
    return TestClient(create_app(desks, token), "http://localhost")


def test_bad_rows_get_their_row_column_and_cause_and_none_is_journalled(lab):
    with client_of(lab) as client:
        reply = client.post("/score", json={"rows": [ROW, ROW | {"x2": "high"}]})
        [problem] = reply.json()["detail"]
        assert (reply.status_code, problem["row"], problem["column"]) == (422, 2, "x2")
        for body in (b"", b"[", b"[]", b'{"rows": 1}', b'{"rows": [{}]}', b"\xff", b"[" * 99999):
            assert client.post("/score", content=body).status_code == 422
    assert lab.journal_counts() == (0, 0)


def test_a_repeated_key_or_deep_nesting_is_refused(lab):
    row, keys = (
        '"x1": 0, "x2": 0, "x3": 0',
        ", ".join(f'"k{n}": 0' for n in [*range(40_000), 39_999]),
    )
    with client_of(lab) as client:
        for more, cause in {
            keys: "'k39999' comes twice",
            f'"z": {"[" * 600}{"]" * 600}': "nest",
        }.items():
            for route in ("/score", "/labels"):
                reply = client.post(route, content=f'{{"rows": [{{{row}, {more}}}]}}')
                assert reply.status_code == 422 and cause in reply.text


def test_labels_are_posted_alone(lab):
    with client_of(lab) as client:
        client.post("/score", json={"rows": [ROW | {"id": 7}]})
        replies = [
            client.post("/labels", json={"rows": [{"id": 7, "y": y}, {"id": 8, "y": 0}]}).json()
            for y in (1, "<2", "high")
        ]
        assert client.post("/labels", json=ONE).status_code == 422
        assert client.post("/labels", json=ONE, headers={"Host": "page.invalid"}).status_code == 403
    assert (replies[0]["labelled"], replies[0]["unknown"], replies[1]["corrected"]) == (1, ["8"], 1)
    assert replies[2]["detail"][0].items() >= {"row": 1, "column": "y"}.items()
    assert lab.journal_counts() == (1, 0)


@pytest.mark.parametrize("names", [("lab",), ("lab", "untrained")])
def test_the_page_describes_the_project_and_its_examples_work_and_leave_no_trace(lab, names):
    with client_of(lab, names=names) as client:
        paths = client.get("/openapi.json").json()["paths"]
        assert ("/score" in paths) == (len(names) == 1)
        replies = {}
        for path in paths.keys() - {"/health", "/metrics", "/score/untrained", "/labels/untrained"}:
            body = paths[path]["post"]["requestBody"]["content"]["application/json"]
            replies[path] = client.post(path, json=body["example"]).raise_for_status().json()
    assert lab.journal.last_number() == 0 and replies["/labels/lab"]["unknown"] == ["example"]
    scoring = paths["/score/lab"]["post"]
    asked, given = (
        part["content"]["application/json"]["schema"]["properties"]
        for part in (scoring["requestBody"], scoring["responses"]["200"])
    )
    assert asked["rows"]["items"]["required"] == ["x1", "x2", "x3"]
    answer = replies["/score/lab"]["predictions"][0].keys()
    assert "p_above_1" in answer <= given["predictions"]["items"]["properties"].keys()


def test_the_stated_limits_hold(lab):
    with client_of(lab) as client:
        assert f"{MOST_ROWS:,} rows" in client.get("/openapi.json").json()["info"]["description"]
        assert client.post("/score", content=b" " * (MOST_BODY_BYTES + 1)).status_code == 413
        assert client.post("/score", json={"rows": [ROW] * (MOST_ROWS + 1)}).status_code == 413


def test_each_request_is_journalled_once_unless_the_caller_opts_out(lab):
    with client_of(lab) as client:
        for _ in range(2):
            client.post("/score", json={"rows": [ROW, ROW]})
            client.post("/score", json=ONE, headers={"Idempotency-Key": "k"})
            client.post("/score", content=b'{"rows": [{"id": "\\ud800", "x1":1, "x2":1, "x3":1}]}')
            assert client.post("/score", json=ONE | {"journal": False}).status_code == 200
            assert client.post("/score?journal=false", json=ONE).status_code == 200
    assert lab.journal_counts() == (0, 4 + 1 + 1)
    assert lab.status()["waiting"]["unlabelled"] == 6


def test_a_row_that_leaves_out_its_id_gets_null(lab):
    with client_of(lab) as client:
        reply = client.post("/score", json={"rows": [ROW | {"id": 7}, ROW]})
    assert [row["id"] for row in reply.json()["predictions"]] == [7, None]


def test_a_token_is_required_once_it_is_set(lab):
    with client_of(lab, "secret") as client:
        codes = [
            client.post("/score", json=ONE, headers={"Authorization": given}).status_code
            for given in ("", "Bearer secre", "Basic secret", "Bearer secret")
        ]
        assert client.get("/metrics").status_code == 401
    assert codes == [401, 401, 401, 200]


@pytest.mark.parametrize("header", [{"Origin": "http://page.invalid"}, {"Host": "page.invalid"}])
def test_without_a_token_other_web_pages_are_refused(lab, header):
    with client_of(lab) as client:
        assert client.post("/score", json=ONE, headers=header).status_code == 403


def test_several_projects_have_a_route_each(lab):
    with client_of(lab, names=("lab", "untrained")) as client:
        routes = ("/score/lab", "/score/untrained", "/score/other", "/score")
        assert [client.post(url, json=ONE).status_code for url in routes] == [200, 503, 404, 404]


def test_a_new_champion_is_taken_up_without_a_failed_request(lab):
    lab.train("model.random_state=2", promote=False)
    means, done = {}, threading.Event()

    def ask_on(client):
        count = 0
        while not done.is_set():
            reply = client.post("/score", json=ONE).raise_for_status().json()
            means.setdefault(reply["version"], set()).add(reply["predictions"][0]["mean"])
            count += 1
        return count

    with client_of(lab) as client, ThreadPoolExecutor(2) as pool:
        callers = [pool.submit(ask_on, client) for _ in range(2)]
        try:
            eventually(lambda: 1 in means)
            promotion.promote(lab.store, 2)
            eventually(lambda: 2 in means)
        finally:
            done.set()
        assert sum(caller.result() for caller in callers) == lab.journal_counts()[1]
    assert len(means[1]) == len(means[2]) == 1 and means[1] != means[2]


def test_it_serves_on_while_mlflow_fails(lab):
    with client_of(lab) as client, closing(sqlite3.connect(lab.home.mlflow_database)) as database:
        database.execute("ALTER TABLE registered_models RENAME TO away")
        eventually(lambda: not client.get("/health").json()["mlflow_reachable"])
        assert client.post("/score", json=ONE).json()["version"] == 1
        database.execute("ALTER TABLE away RENAME TO registered_models")
        eventually(lambda: client.get("/health").json()["mlflow_reachable"])


def test_it_starts_while_mlflow_is_unreachable(lab, monkeypatch):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", f"http://127.0.0.1:{bindable_port(0)}")
    monkeypatch.setenv("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "0")
    with client_of(lab) as client:
        eventually(lambda: not client.get("/health").json()["mlflow_reachable"])
        assert client.post("/score", json=ONE).json()["version"] == 1


def test_metrics_count_what_happened_and_no_caller_can_add_labels(lab):
    def metrics():
        families = text_string_to_metric_families(client.get("/metrics").text)
        return {(s.name, *s.labels.values()): s.value for f in families for s in f.samples}

    with client_of(lab) as client:
        assert math.isnan(metrics()["censreg_alarm", "journal", "lab"])
        for body in (ONE, {"rows": [ROW] * 3}, {"rows": [ROW | {"x1": "high"}]}):
            client.post("/score", json=body)
        client.post("/score/made-up", json=ONE), client.get("/made-up")
        lab.journal.path.unlink()
        lab.invoke("status")
        found = metrics()
    expected = {
        ("requests_total", "lab", "score", "200"): 2,
        ("requests_total", "lab", "score", "422"): 1,
        ("requests_total", "", "other", "404"): 1,
        ("errors_total", "lab", "score"): 1,
        ("rows_total", "lab", "score"): 4,
        ("request_duration_seconds_count", "lab", "score"): 3,
        ("model_version", "lab"): 1,
        ("alarm", "journal", "lab"): 1,
        ("alarm", "quarantine", "lab"): 0,
    }
    assert {key: found[f"censreg_{key[0]}", *key[1:]] for key in expected} == expected
    age = time.time() - registry.champion(lab.store).created
    assert found["censreg_model_age_seconds", "lab"] == pytest.approx(age, abs=30)
    assert "made-up" not in str(found)


def test_a_login_in_mlflow_s_address_is_used_and_never_shown(lab, monkeypatch, caplog):
    for name in ("USERNAME", "PASSWORD"):
        monkeypatch.setenv(f"MLFLOW_TRACKING_{name}", "")
    monkeypatch.setenv("MLFLOW_TRACKING_URI", f"http://me:s3cret%21@127.0.0.1:{bindable_port(0)}")
    monkeypatch.setenv("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "0")
    with client_of(lab) as client:
        reply = client.post("/score", json=ONE | {"version": 7})
        eventually(lambda: "MLflow gives no champion" in caplog.text)
    assert "127.0.0.1" in reply.text and "s3cret" not in reply.text + caplog.text
    assert os.environ["MLFLOW_TRACKING_PASSWORD"] == "s3cret!"
