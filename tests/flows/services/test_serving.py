"""`censreg serve` and `deploy`, and the way from an alarm to a notification."""

import json
import os
import re
import signal
import subprocess
import sys
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import httpx
import psutil
import pytest
from prefect import get_client
from prefect.client.schemas.actions import WorkPoolCreate

from censreg.errors import CensregError, InputError
from censreg.flows.home.folder import Home
from censreg.flows.services import prefect_server, supervisor
from censreg.flows.services.processes import bindable_port
from censreg.project.file import load_project
from flow_lab import DEADLINE_SECONDS, any_alive, eventually, made_rows

MANUAL = Path(__file__).parents[3] / "docs" / "monitoring.md"


@pytest.fixture
def receiver():
    """A webhook's address, and the texts that it was sent."""
    texts = []

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            texts.append(json.loads(self.rfile.read(int(self.headers["Content-Length"])))["text"])
            self.send_response(200)
            self.end_headers()

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/", texts
        server.shutdown()


@pytest.fixture
def lasting_server(tmp_path):
    home, port = Home.at(tmp_path / "prefect"), bindable_port(0)
    server = prefect_server.service(home, port, lasting=True)
    try:
        with prefect_server.starting(home, server):
            pass
        yield prefect_server.api_url(port)
    finally:
        server.stop()


@pytest.mark.processes
def test_two_copies_serve_and_each_alarm_and_ruling_is_one_notification(
    lab, lasting_server, receiver
):
    settings, texts = {"PREFECT_API_URL": lasting_server}, receiver[1]
    [automation] = re.findall(r"```python\n(.*?)```", MANUAL.read_text(), re.S)
    hook = os.environ | settings | {"WEBHOOK_URL": receiver[0]}
    subprocess.run([sys.executable, "-c", automation], env=hook, check=True)

    def run(command, *words):
        assert not lab.run(command, "project.toml", *words, env=os.environ | settings).returncode

    def all_show(line):
        return all(line in httpx.get(each["metrics"], timeout=60).text for each in links)

    free = filter(bindable_port, range(22_750, 23_750))
    words = ("serve", "project.toml", "--json", "--port")
    with (
        lab.started(*words, str(next(free)), **settings) as one,
        lab.started(*words, str(next(free)), **settings) as other,
    ):
        links = [json.loads(copy.stdout.readline()) for copy in (one, other)]
        assert all_show('censreg_alarm{alarm="bad_files",project="lab"} 0.0')
        for first, each in enumerate(links, 1000):
            rows = made_rows(1, first).to_dict("records")
            httpx.post(each["projects"]["lab"]["score"], json={"rows": rows}).raise_for_status()
        assert lab.journal_counts() == (2, 0)

        (aside := lab.inbox / "set-aside").mkdir()
        (aside / '{{ 7 * 7 }} "a".csv').touch()
        eventually(lambda: all_show('censreg_alarm{alarm="bad_files",project="lab"} 1.0'))
        eventually(lambda: texts)
        run("status")
        run("train", "--set", "data.covariates=['x3']")
        run("promote", "2")
        eventually(lambda: all_show('censreg_model_version{project="lab"} 2.0'))
        next(aside.iterdir()).unlink()
        run("status")
        eventually(lambda: any("ended" in text for text in texts))

        children = [c for copy in (one, other) for c in psutil.Process(copy.pid).children(True)]
        other.kill()
        one.send_signal(signal.SIGTERM)
        out, log = one.communicate(timeout=DEADLINE_SECONDS)
        assert (one.returncode, out) == (0, "")
        assert re.search(r"(?m)^\S+Z 127.0.0.1 POST '/score/lab' 200 rows=1 version=1 ms=", log)
    eventually(lambda: not any_alive(children))
    told = ["alarm.started", "version.refused", "version.promoted", "alarm.ended"]
    assert [text.partition(":")[0] for text in texts] == [f"censreg.{name} in lab" for name in told]
    assert '{{ 7 * 7 }} "a".csv' in texts[0] and "Version 2 was refused. It is" in texts[1]


def test_deploying_again_follows_the_project_and_one_home_is_named(lab):
    def deploy(*words):
        result = json.loads(lab.invoke("deploy", "--work-pool", "ours", "--json", *words).stdout)
        return result, client.read_deployment_by_name("censreg-retrain/lab")

    with get_client(sync_client=True) as client:
        with pytest.raises(InputError, match="prefect work-pool create"):
            deploy()
        client.create_work_pool(WorkPoolCreate(name="ours", type="process"))
        try:
            result, nightly = deploy("--set", "schedule.cron='0 2 * * *'")
            assert (nightly.work_pool_name, len(nightly.schedules)) == ("ours", 1)
            assert nightly.parameters["home"] == result["home"] == str(lab.home.path)
            assert "set journal.url and MLFLOW_TRACKING_URI" in result["warnings"][0]
            assert deploy()[1].schedules == []
        finally:
            for deployment in client.read_deployments():
                client.delete_deployment(deployment.id)


def test_on_windows_up_says_what_to_use_instead(new_lab, monkeypatch):
    home, projects = new_lab.home, [load_project(new_lab.project)]
    with monkeypatch.context() as patch, pytest.raises(CensregError, match="censreg serve"):
        patch.setattr(sys, "platform", "win32")
        supervisor.up(home, projects, [], "127.0.0.1", None, print)
