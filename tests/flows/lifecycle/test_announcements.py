import os
import re
from pathlib import Path

import pytest

from censreg.flows.home.folder import Home
from censreg.flows.home.workspace import Workspace
from censreg.flows.lifecycle import announcements, watch
from censreg.flows.lifecycle.alarms import KINDS
from censreg.flows.services.processes import bindable_port
from censreg.flows.tracking.decisions import Decision
from censreg.project.file import load_project

CHECKOUT = Path(__file__).parents[3]


@pytest.fixture
def workspace(tmp_path):
    return Workspace(Home.at(tmp_path), "lab")


def unsent(workspace):
    events = announcements.latest(workspace)["unsent"]
    assert len({event["id"] for event in events}) == len(events)
    return [
        (
            event["event"].rpartition(".")[2],
            event["payload"].get("alarm") or event["payload"]["version"],
        )
        for event in events
    ]


def test_an_alarm_is_told_when_it_starts_and_ends_and_not_while_it_cannot_be_measured(workspace):
    for found in ({}, {"question": ["1"]}, {"question": ["2"]}, {"journal": ["lost"]}, {}) * 2:
        announcements.of_alarms(workspace, found)
    changes = [("started", "question"), ("started", "journal"), ("ended", "journal")]
    assert unsent(workspace) == [*changes, ("ended", "question")] * 2


def test_a_failed_check_ends_nothing(workspace):
    for kind in ("unreadable_rows", "check_failed", "unreadable_rows"):
        announcements.of_alarms(workspace, {kind: ["?"]})
    changes = [("started", "check_failed"), ("ended", "check_failed")]
    assert unsent(workspace) == [("started", "unreadable_rows"), *changes]


def test_each_recent_ruling_is_told_once(workspace):
    history = [Decision("promoted", 1, None, 1, "", time="2020-01-01T00:00:00+00:00")]
    for action in ("refused", "held", "promoted by hand", "rolled back", "resumed", "promoted"):
        history.append(Decision(action, 2, 1, 1, ""))
        announcements.of_decisions(workspace, history)
    told = ["refused", "held", "promoted", "rolled-back", "promoted"]
    assert unsent(workspace) == [(name, 2) for name in told]


def test_events_wait_for_a_server_that_takes_them(prefect_home, workspace):
    announcements.of_alarms(workspace, {"question": ["?"]})
    with pytest.warns(match="will be sent again"):
        announcements.send(workspace, f"http://127.0.0.1:{bindable_port(0)}/api")
    assert unsent(workspace) == [("started", "question")]
    announcements.send(workspace, os.environ["PREFECT_API_URL"])
    assert unsent(workspace) == []


def test_a_look_that_fails_is_an_alarm(lab):
    lab.home.mlflow_database.write_bytes(b"not a database" * 100)
    assert [*watch.look(load_project(lab.project), lab.workspace)] == ["check_failed"]


def test_a_look_that_keeps_failing_near_its_end_is_told_once(lab, add_version):
    number = add_version(promote=False).number
    lab.store.client.set_model_version_tag("lab", number, "log_score", "high")
    before = unsent(lab.workspace)
    for _ in range(2):
        watch.look(load_project(lab.project), lab.workspace)
    assert unsent(lab.workspace) == [*before, ("started", "check_failed")]


def test_a_skipped_retraining_tells_what_was_left_untold(lab):
    lab.workspace.write_note("announced", {})
    assert lab.retrain()["skipped"] and unsent(lab.workspace) == [("promoted", 1)]


def test_the_code_the_metrics_and_the_manual_have_the_same_kinds_of_alarm():
    source = "".join(
        p.read_text()
        for folder in ("flows/lifecycle", "censreg/evaluation")
        for p in (CHECKOUT / folder).glob("*.py")
    )
    raised = set(re.findall(r'(?:Alarm|add_alarm)\(\s*"(\w+)"', source))
    table = (CHECKOUT / "docs/monitoring.md").read_text().partition("### Who")[0]
    assert len(raised) > 10 and raised <= set(KINDS) == set(
        re.findall(r"(?m)^\| `(\w+)` \|", table)
    )
