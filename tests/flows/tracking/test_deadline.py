import socket
import sqlite3
import threading
import time
from contextlib import closing

import pytest
from mlflow.store.artifact.local_artifact_repo import LocalArtifactRepository
from typer.testing import CliRunner

from censreg.errors import heard_warnings
from censreg.flows.cli.common import app
from censreg.flows.services.desk import Desk
from censreg.flows.tracking import deadline, serving
from censreg.flows.tracking.deadline import Unanswered, answered
from censreg.project.file import load_project


@pytest.fixture(autouse=True)
def short_deadline(monkeypatch):
    monkeypatch.setattr(deadline, "SECONDS", 0.2)


@pytest.fixture
def hung(lab, monkeypatch):
    """A server that takes connections and never answers. What waits on it must not delay exit."""
    before = set(threading.enumerate())
    with socket.create_server(("127.0.0.1", 0)) as server:
        monkeypatch.setenv("MLFLOW_TRACKING_URI", f"http://127.0.0.1:{server.getsockname()[1]}")
        monkeypatch.setenv("MLFLOW_HTTP_REQUEST_TIMEOUT", "20")
        monkeypatch.setenv("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "0")
        started = time.monotonic()
        yield
        assert time.monotonic() - started < 15
        assert all(thread.daemon for thread in set(threading.enumerate()) - before)
        assert not list(filter(lab.home.is_locked, ["mlflow", "lab.gate", "lab.copy"]))


def test_the_home_s_copy_serves_in_place_of_a_hung_server(lab, hung):
    with heard_warnings() as warnings, lab.home.lock("mlflow"):  # as a hung training may hold it
        assert serving.champion(lab.workspace).version == 1
    assert "did not answer" in warnings[0]


def test_the_home_s_copy_serves_in_place_of_a_locked_database(lab):
    started = time.monotonic()
    with closing(sqlite3.connect(lab.home.mlflow_database)) as writer, heard_warnings() as warnings:
        writer.execute("BEGIN EXCLUSIVE")
        assert serving.champion(lab.workspace).version == 1
    assert "locked" in warnings[0] and time.monotonic() - started < 15


def test_the_endpoint_notices_a_hung_server(lab, hung):
    desk = Desk(lab.home, load_project(lab.project))
    desk.open()
    desk.refresh()
    assert desk.registry_fault and desk.served.version == 1


@pytest.mark.parametrize("command", ["status", "history", "summary", "rollback"])
def test_commands_give_up_on_a_hung_server(lab, hung, command):
    ended = CliRunner().invoke(app, [command, str(lab.project), "--home", str(lab.home.path)])
    assert isinstance(ended.exception, Unanswered)


@pytest.mark.parametrize("listing_hangs", [False, True])
def test_a_download_may_be_slow_while_its_storage_answers(lab, monkeypatch, listing_hangs):
    download, over = LocalArtifactRepository._download_file, threading.Event()

    def slowly(*arguments):
        over.wait(20 if listing_hangs else 1.5)
        download(*arguments)

    store = lab.store
    serving.from_registry(store)  # MLflow's first calls are slow
    monkeypatch.setattr(deadline, "SECONDS", 1.0)
    monkeypatch.setattr(store, "_is_impatient", True)
    monkeypatch.setattr(LocalArtifactRepository, "_download_file", slowly)
    if listing_hangs:
        monkeypatch.setattr(LocalArtifactRepository, "list_artifacts", lambda *_: over.wait(20))
        with pytest.raises(Unanswered):
            serving.from_registry(store)
        over.set()
    else:
        assert serving.from_registry(store).version == 1


def test_calls_that_were_given_up_do_not_pile_up(monkeypatch):
    monkeypatch.setattr(deadline, "_THREADS", threading.Semaphore(1))
    over, calls = threading.Event(), []
    for _ in range(2):
        with pytest.raises(Unanswered):
            answered(lambda: calls.append(over.wait(20)))
    over.set()
    monkeypatch.setattr(deadline, "SECONDS", 20)
    assert answered(lambda: len(calls)) == 1
