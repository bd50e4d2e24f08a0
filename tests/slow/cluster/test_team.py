"""Two endpoints and two workers, each with a home of its own, under load and through faults."""

import json
import os
import subprocess
import sys
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from itertools import count, pairwise
from uuid import uuid4

import httpx
import pandas as pd
import psutil
import pytest

from censreg.flows.home.folder import Home
from censreg.flows.home.workspace import Workspace
from censreg.flows.lifecycle import promotion
from censreg.flows.services.processes import Service, bindable_port
from censreg.flows.tracking import decisions
from censreg.flows.tracking.store import Store
from flow_lab import PROJECT, Lab, eventually, made_rows
from postgres_server import PASSWORD

SLOW = ["model.warmup=20000"]


class Team:
    def __init__(self, folder, name, cluster, postgres, stack):
        self.lab, self.name, self.cluster = Lab.create(folder / "shared files"), name, cluster
        self.folder, self.stack, self.services = folder, stack, {}
        more = f'[journal]\nurl = "{postgres.url}"\n[inbox]\npath = "inbox"\n'
        self.lab.project.write_text(PROJECT.replace('"lab"', f'"{name}"') + more)
        self.workspace = Workspace(Home.at(folder / "test"), name, postgres.url)
        ports = filter(bindable_port, range(23_750, 24_750))
        self.ports = {endpoint: next(ports) for endpoint in ("endpoint-1", "endpoint-2")}

    def run(self, command, *words):
        """On a laptop."""
        ended = self.lab.run(command, "project.toml", *words, "--json")
        assert (ended.returncode, ended.stderr) == (0, "") or command == "deploy", ended.stderr
        return json.loads(ended.stdout)

    def start(self, name):
        settings = {"CENSREG_HOME": str(self.folder / name), "PREFECT_WORKER_QUERY_SECONDS": "1"}
        settings["PREFECT_HOME"] = str(self.folder / f"{name}-prefect")
        words = ["-m", "prefect", "worker", "start", "--pool", self.name, "--name", name]
        words, health = [*words, "--limit", "1"], None
        if name in self.ports:
            words = ["-c", "from censreg.flows.cli import main; main()", "serve"]
            words += [str(self.lab.project), "--port", str(self.ports[name])]
            health = f"{self.url(name)}/health"
        self.services[name] = Service(name, words, self.folder / f"{name}.log", settings, health)
        self.stack.callback(self.services[name].stop)
        self.services[name].start()
        self.services[name].wait_until_ready()

    def url(self, endpoint):
        return f"http://127.0.0.1:{self.ports[endpoint]}"

    def processes(self, name):
        return psutil.Process(self.services[name].process.pid).children(recursive=True)

    def kill(self, name):
        for process in self.processes(name):
            with suppress(psutil.NoSuchProcess):
                process.kill()

    def prefect(self, path, body=None):
        """Its SQLite answers 503 when it is busy, and Prefect's own client asks again too."""

        def reply():
            method = "GET" if body is None else "POST"
            got = httpx.request(method, self.cluster.prefect + path, json=body, timeout=60)
            return got.status_code != 503 and got

        return eventually(reply).raise_for_status().json()

    def submit(self, flow, overrides=()):
        deployment = self.prefect(f"/deployments/name/censreg-{flow}/{self.name}")["id"]
        asked = {"parameters": {"overrides": list(overrides)}, "idempotency_key": str(uuid4())}
        return self.prefect(f"/deployments/{deployment}/create_flow_run", asked)["id"]

    def outcome(self, run):
        def state():
            found = self.prefect(f"/flow_runs/{run}")["state"]
            return found["type"] in ("COMPLETED", "FAILED", "CRASHED") and found

        return eventually(state)

    def fitting(self, run):
        """Waits until it is, and returns its worker."""
        wanted = {"flow_runs": {"id": {"any_": [run]}}, "task_runs": {"name": {"any_": ["fit"]}}}
        eventually(lambda: self.prefect("/task_runs/count", wanted))
        logs = {
            name: (self.folder / f"{name}.log").read_text() for name in ("worker-1", "worker-2")
        }
        [worker] = [name for name, log in logs.items() if f"flow-run/{run}" in log]
        assert self.workspace.is_locked("train")
        return worker

    def serves(self, version):
        reports = (httpx.get(f"{self.url(name)}/health", timeout=60).json() for name in self.ports)
        return all(report["version"] == version for report in reports)

    def events(self):
        wanted = {"resource": {"id": [f"censreg.project.{self.name}"]}, "order": "ASC"}
        return self.prefect("/events/filter", {"filter": wanted, "limit": 50})["events"]


class Load:
    """Each row's `noise` is its own number. A row with an id or a key is sent until it is taken."""

    def __init__(self, team):
        self.team, self.done, self.numbers = team, threading.Event(), count(10_000)
        self.acknowledged, self.statuses = [], Counter()

    def send(self, kind):
        with httpx.Client(timeout=60) as client:
            while not self.done.wait(0.25):
                number = next(self.numbers)
                [row] = made_rows(1, number).assign(noise=number).to_dict("records")
                row = row if kind == "id" else row | {"id": None}
                headers = {"Idempotency-Key": str(number)} if kind == "key" else {}
                for attempt in count(number):
                    url = f"{self.team.url([*self.team.ports][attempt % 2])}/score"
                    status = "no answer"
                    with suppress(httpx.TransportError):
                        reply = client.post(url, json={"rows": [row]}, headers=headers)
                        status = reply.status_code
                        assert status == 200 or (status, reply.headers["Retry-After"]) == (503, "2")
                    self.statuses[status] += 1
                    self.acknowledged += [number] * (status == 200)
                    if status == 200 or kind == "plain":
                        break
                    time.sleep(0.1)

    def goes_on(self):
        before = len(self.acknowledged)
        eventually(lambda: len(self.acknowledged) > before + 30)


@pytest.fixture
def team(request, cluster, postgres, tmp_path, monkeypatch):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", cluster.mlflow)
    monkeypatch.setenv("PREFECT_API_URL", cluster.prefect)
    with ExitStack() as stack:
        yield Team(tmp_path, request.node.name[5:20], cluster, postgres, stack)


def test_nothing_is_lost_doubled_or_blocked(team, postgres):
    assert team.run("train")["champion"] == 1
    assert "prefect work-pool create" in team.run("deploy", "--work-pool", team.name)["error"]
    create = ["prefect", "work-pool", "create", team.name, "--type", "process"]
    subprocess.run([sys.executable, "-m", *create], check=True)
    deployed = team.run("deploy", "--work-pool", team.name)
    assert deployed["home"] is None and len(deployed["deployments"]) == 5
    for name in ("worker-1", "worker-2", *team.ports):
        team.start(name)

    load = Load(team)
    with ThreadPoolExecutor(4) as pool:
        clients = [pool.submit(load.send, kind) for kind in ("id", "id", "key", "plain")]
        try:
            load.goes_on()
            team.kill("endpoint-1")
            load.goes_on()
            team.start("endpoint-1")

            # A worker dies in mid-training. Every machine hears of it, and the next run goes on.
            team.kill(worker := team.fitting(team.submit("retrain", SLOW)))
            assert "it was killed" in team.run("status")["alarms_by_kind"]["retraining_failed"][0]
            alarm = f'censreg_alarm{{alarm="retraining_failed",project="{team.name}"}} 1.0'
            assert alarm in httpx.get(f"{team.url('endpoint-2')}/metrics", timeout=60).text
            assert team.outcome(team.submit("retrain"))["name"] == "Promoted"
            eventually(lambda: team.serves(2))
            team.start(worker)

            # PostgreSQL restarts while a training stands still, so a second one gets its lock.
            stalled = team.processes(team.fitting(first := team.submit("retrain", SLOW)))
            for process in stalled:
                process.suspend()
            postgres.crash()
            eventually(lambda: load.statuses[503])
            postgres.start()
            assert team.outcome(team.submit("retrain"))["name"] == "Promoted"
            for process in stalled:
                process.resume()
            assert "The champion was changed during this fit" in team.outcome(first)["message"]
            eventually(lambda: team.serves(3))

            # It restarts again, under a training that goes on.
            team.fitting(last := team.submit("retrain", SLOW))
            postgres.restart()
            assert team.outcome(last)["name"] == "Promoted"
            eventually(lambda: team.serves(5))
            load.goes_on()
        finally:
            load.done.set()
        assert not any(client.result() for client in clients)

    team.lab.write("inbox/late.csv", made_rows(7, 5000).assign(noise=range(7)))
    team.outcome(team.submit("score-inbox"))
    assert team.outcome(team.submit("monitor"))["name"] in ("Quiet", "Alarmed")
    team.run("journal", "--out", "rows.csv")
    kept = Counter(pd.read_csv(team.lab.folder / "rows.csv")["noise"])
    print(f"{len(load.acknowledged)} rows acknowledged, {len(kept)} kept: {load.statuses}")
    assert set(kept.values()) == {1} and kept.keys() >= {*load.acknowledged, *range(7)}
    assert load.statuses["no answer"] and len(load.acknowledged) > 500

    history = team.run("history")["decisions"]
    rulings = [(each["action"], each["version"]) for each in history]
    assert rulings == [*(("promoted", n) for n in (1, 2, 3)), ("held", 4), ("promoted", 5)]
    assert all(new["champion_before"] == old["champion"] for old, new in pairwise(history))
    eventually(lambda: any(e["payload"].get("version") == 5 for e in team.events()))
    told = [(e["event"].removeprefix("censreg."), e["payload"]) for e in team.events()]
    assert [(name, facts["version"]) for name, facts in told if "version" in facts] == [
        (f"version.{action}", version) for action, version in rulings
    ]
    failures = [name for name, facts in told if facts.get("alarm") == "retraining_failed"]
    assert failures == ["alarm.started", "alarm.ended"]

    assert " POST '/score' 200 rows=1 version=5 " in (team.folder / "endpoint-1.log").read_text()
    assert not [*team.folder.rglob("journal.db"), *team.folder.rglob("mlflow.db")]
    dump = [postgres.programs / "pg_dump", postgres.url]
    assert PASSWORD.encode() not in subprocess.run(dump, capture_output=True, check=True).stdout
    for path in [*team.folder.rglob("*"), *team.cluster.folder.rglob("*")]:
        assert not path.is_file() or PASSWORD.encode() not in path.read_bytes(), path

    lone = {key: value for key, value in os.environ.items() if key != "MLFLOW_TRACKING_URI"}
    ended = team.lab.run("retrain", "project.toml", "--home", "lone", env=lone)
    assert ended.returncode == 2 and "Set MLFLOW_TRACKING_URI" in ended.stderr


@pytest.mark.parametrize("moment", ["before", "after"])
def test_a_gate_whose_lock_is_lost_is_never_passed_by_two(team, postgres, monkeypatch, moment):
    """The lock goes just before, or just after, its holder makes sure of it."""
    team.name = team.workspace.name = f"gate-{moment}"
    team.lab.project.write_text(team.lab.project.read_text().replace("a_gate_whose_lo", team.name))
    for words in ([], ["--no-promote"], ["--no-promote"]):
        team.run("train", *words)
    stores = [Store(Workspace(Home.at(team.folder / n), team.name, postgres.url)) for n in "ab"]
    confirm, rivals = stores[0].workspace.confirm, []

    def lose_the_lock(kind):
        if moment == "after":
            confirm(kind)
        with stores[0].workspace._held[kind]._guard:  # or its holder would take it again at once
            postgres.restart()
            rivals.append(pool.submit(promotion.promote, stores[1], 3))
            eventually(lambda: stores[1].workspace.is_locked("gate"))
            time.sleep(3)
        if moment == "before":
            confirm(kind)

    monkeypatch.setattr(stores[0].workspace, "confirm", lose_the_lock)
    with ThreadPoolExecutor(1) as pool, suppress(ConnectionError):
        promotion.promote(stores[0], 2)
    rivals[0].result()
    moves = [(d.champion_before, d.champion) for d in decisions.history(stores[1])][1:]
    assert moves == {"before": [(1, 3)], "after": [(1, 2), (2, 3)]}[moment]
