import json
import sqlite3
from contextlib import closing
from datetime import UTC, datetime, timedelta

import pytest
from prefect import get_client
from prefect.client.schemas.objects import ConcurrencyLimitConfig
from prefect.flow_engine import run_flow
from prefect.states import Scheduled

from censreg.flows.home.folder import write_json
from censreg.flows.lifecycle.schedule import next_after
from censreg.flows.services import deployments, scheduler
from censreg.flows.train import retrain
from censreg.project.file import load_project

NIGHTLY = "schedule.cron='0 2 * * *'"


@pytest.fixture
def client(lab):
    with get_client(sync_client=True) as client:
        yield client
        for deployment in client.read_deployments():
            client.delete_deployment(deployment.id)


def deploy(client, lab):
    """As each start of `up` does."""
    arguments = {"project": str(lab.project), "home": str(lab.home.path)}
    project = load_project(lab.project, None, [NIGHTLY])
    return client.read_deployment(deployments.applied(client, project, arguments)["retrain"][1])


@pytest.mark.parametrize("switch", ["deployment", "schedule"])
def test_a_paused_schedule_has_no_next_run_is_not_overdue_and_outlasts_a_restart(
    lab, client, switch
):
    def turn(on):
        deployment = deploy(client, lab)
        if switch == "schedule":
            client.update_deployment_schedule(deployment.id, deployment.schedules[0].id, active=on)
        else:
            (client.resume_deployment if on else client.pause_deployment)(deployment.id)

    def status():
        return json.loads(lab.invoke("status", "--json", "--set", NIGHTLY).stdout)

    write_json(lab.home.of("lab") / "retraining.json", {"state": "done", "ended": 1e9})
    with closing(sqlite3.connect(lab.home.mlflow_database)) as database, database:
        database.execute("UPDATE model_versions SET creation_time = 1e12")
    assert "overdue" in status()["alarms"][0]
    turn(on=False)
    deploy(client, lab)
    assert (status()["next_run"], status()["alarms"]) == (None, [])
    assert "The schedule is paused" in lab.invoke("status", "--set", NIGHTLY).stdout
    turn(on=True)
    assert status()["next_run"].endswith("T02:00:00+00:00") and status()["alarms"] == []


def test_a_backlog_longer_than_a_page_leaves_only_its_latest_run(lab, client):
    deployment, now = deploy(client, lab), datetime.now(UTC)
    made = [
        client.create_flow_run_from_deployment(
            deployment.id, state=Scheduled(scheduled_time=now - timedelta(hours=hours))
        )
        for hours in range(1, 206)
    ]
    scheduler.clear_backlog(client, deployment.id)
    left = scheduler._runs(client, deployment.id, ["SCHEDULED"])
    assert [run.id for run in left if not run.auto_scheduled] == [made[0].id]


def test_runs_hold_no_lease_on_the_server_and_still_do_not_overlap(lab, client):
    retrain.to_deployment("lab", concurrency_limit=ConcurrencyLimitConfig(limit=1)).apply()
    deployment = deploy(client, lab)
    assert deployment.global_concurrency_limit is None
    run = client.create_flow_run_from_deployment(deployment.id)
    with lab.home.lock("lab.deployed"):
        result = run_flow(retrain, run, run.parameters)
    assert result["reason"] == "An earlier run is still going."
    assert client.read_flow_run(run.id).state.name == "Skipped"


@pytest.mark.parametrize(
    ("cron", "after", "due"),
    [
        ("0 2 */2 * 1-5", "2027-01-02T12:00", "2027-01-03T01:00"),  # an odd day, or a weekday
        ("0 2 * * SAT-SUN", "2027-01-02T12:00", "2027-01-03T01:00"),
        ("0 22-2 * * *", "2027-01-02T23:30", "2027-01-03T00:00"),
        ("30 * * * *", "2027-10-31T00:30", "2027-10-31T02:30"),  # the repeated hour runs once
    ],
)
def test_the_next_run_is_the_one_that_prefect_starts(new_lab, cron, after, due):
    overrides = [f"schedule.cron='{cron}'", "schedule.timezone=Europe/Stockholm"]
    moment, expected = (datetime.fromisoformat(f"{text}Z").timestamp() for text in (after, due))
    assert next_after(load_project(new_lab.project, None, overrides), moment) == expected
