import errno
import json
import os
import resource
import shutil
import signal
import sqlite3
import subprocess
import sys
from contextlib import contextmanager
from types import SimpleNamespace

import psutil
import pytest
from fastapi.testclient import TestClient

from censreg.flows.lifecycle import promotion
from censreg.flows.runtime.disk import disk_fault
from censreg.flows.services.desk import Desk
from censreg.flows.services.endpoint import create_app
from censreg.flows.tracking import decisions
from censreg.project.file import load_project
from flow_lab import DEADLINE_SECONDS, any_alive, eventually, made_rows

# Runs a command that gets kill -9 just before the nth SQL statement that starts as given.
KILLED_AT = """
import os, sys, sqlalchemy
from censreg.flows.cli import main
start, left = sys.argv.pop(1), [int(sys.argv.pop(1))]
@sqlalchemy.event.listens_for(sqlalchemy.Engine, "before_cursor_execute")
def watch(connection, cursor, statement, *_):
    left[0] -= statement.startswith(start)
    if not left[0]:
        os.kill(os.getpid(), 9)
main()
"""


def kill_at(lab, statement, nth, *words):
    command = [sys.executable, "-P", "-c", KILLED_AT, statement, str(nth), *words]
    ended = subprocess.run(command, cwd=lab.folder, timeout=DEADLINE_SECONDS)
    assert ended.returncode == -signal.SIGKILL


def assert_serves(lab, version):
    assert lab.champion == decisions.history(lab.store)[-1].champion == version
    assert len(lab.score(made_rows(2, 1000), journal=False)) == 2


@contextmanager
def files_limited_to(size):
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


@pytest.mark.processes
def test_kill_9_in_training_and_in_promotion(lab):
    kill_at(lab, "INSERT INTO metrics", 1, "train", "project.toml")
    assert_serves(lab, 1)
    kill_at(lab, "UPDATE registered_model_aliases", 1, "train", "project.toml")
    assert_serves(lab, 1)
    kill_at(lab, "UPDATE runs", 2, "promote", "project.toml", "2")  # the alias has just moved
    assert_serves(lab, 2)

    assert lab.train()["champion"] == 3
    assert lab.history() == [("promoted", 1), ("promoted by hand", 2), ("promoted", 3)]
    assert "RUNNING" not in {run.info.status for run in lab.store.runs()}
    assert promotion.rollback(lab.store).champion == 2


@pytest.mark.processes
def test_two_trainings_at_once_on_a_new_home_take_turns(new_lab):
    words = ("train", "project.toml", "--json")
    with (
        new_lab.started(*words, PREFECT_API_URL="") as one,
        new_lab.started(*words, PREFECT_API_URL="") as other,
    ):
        outputs = [process.communicate(timeout=DEADLINE_SECONDS) for process in (one, other)]
    assert sorted(json.loads(out).get("version") for out, _ in outputs) == [1, 2]
    chatter = {line for _, errors in outputs for line in errors.splitlines()}
    assert chatter <= {"Waiting for another training of 'lab' to finish."}
    assert new_lab.history() == [("promoted", 1), ("promoted", 2)]


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
@pytest.mark.processes
def test_a_stopped_fit_leaves_no_process_and_no_traceback(lab, stop):
    endless = ("retrain", "project.toml", "--set", "model.warmup=1000000000")
    own_server = {"PREFECT_API_URL": ""} if stop == signal.SIGKILL else {}
    with lab.started(*endless, **own_server) as process:
        eventually((lab.home.of("lab") / "retraining.json").exists)
        children = psutil.Process(process.pid).children(recursive=True)
        process.send_signal(stop)
        assert "Traceback" not in process.communicate(timeout=DEADLINE_SECONDS)[1]
    assert bool(children) == bool(own_server)
    eventually(lambda: not any_alive(children))
    assert "failed" in lab.status()["alarms"][0]
    assert lab.retrain()["skipped"]
    assert lab.status()["alarms"] == []


def test_a_ctrl_c_that_lands_in_a_finaliser_still_stops_the_command():
    script = """
import signal, time, weakref
from censreg.flows.cli import app, main
@app.command()
def wait():
    weakref.finalize(set(), signal.raise_signal, signal.SIGINT)
    time.sleep(20)
signal.signal(signal.SIGINT, signal.default_int_handler)
main()
"""
    ended = subprocess.run([sys.executable, "-P", "-c", script, "wait"], capture_output=True)
    assert (ended.returncode, ended.stderr) == (130, b"")


def test_a_full_disk_fails_a_training_cleanly(lab):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))

    failed = lab.run("train", "project.toml", preexec_fn=limit)
    assert failed.returncode == 1 and "disk" in failed.stderr and "Traceback" not in failed.stderr
    assert_serves(lab, 1)
    assert lab.train()["promoted"]


def test_on_a_full_disk_the_endpoint_acknowledges_only_what_it_stored(lab):
    app = create_app({"lab": Desk(lab.home, load_project(lab.project))})
    body = {"rows": [{"x1": 0, "x2": 0, "x3": 0, "remark": "long" * 5000}]}
    with TestClient(app, "http://localhost") as client:
        with files_limited_to(200_000):
            codes = [client.post("/score", json=body).status_code for _ in range(40)]
            assert client.post("/score?journal=false", json=body).status_code == 200
        assert set(codes) == {200, 507}
        assert client.post("/score", json=body).status_code == 200
    assert lab.journal_counts() == (0, codes.count(200) + 1)


def test_a_read_only_or_full_disk_is_named_whatever_the_library_says(tmp_path, monkeypatch):
    error = sqlite3.OperationalError("disk I/O error")
    assert disk_fault(error, tmp_path / "new.db") == ""
    assert "full" in disk_fault(OSError(errno.ENOSPC, ""), tmp_path)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=4096))
    assert f"The disk is full at {tmp_path}" in disk_fault(error, tmp_path / "new.db")
    monkeypatch.setattr(os, "access", lambda *_: False)  # only root could mount a real one
    assert "new.db is read-only" in disk_fault(error, tmp_path / "new.db")
