import json
import os
from contextlib import closing

import httpx
import psycopg2
import pytest
from distributed import Client

from flow_lab import DEADLINE_SECONDS, Lab, eventually, made_rows


@pytest.fixture
def lab(tmp_path):
    return Lab.create(tmp_path / "lab")


@pytest.fixture
def run(cluster, lab):
    outside = {"MLFLOW_TRACKING_URI": cluster.mlflow, "PREFECT_API_URL": cluster.prefect}

    def run_command(command, *words):
        ended = lab.run(command, "project.toml", *words, "--json", env=os.environ | outside)
        assert (ended.returncode, ended.stderr) == (0, "")
        return json.loads(ended.stdout)

    return run_command


def test_folds_run_on_dask_and_are_recorded_outside(cluster, lab, run):
    with Client(cluster.dask, timeout=DEADLINE_SECONDS) as client:
        client.wait_for_workers(2, DEADLINE_SECONDS)
        result = run("backtest", "--folds", "2", "--dask", cluster.dask)
        executed = client.run(lambda dask_worker: dask_worker.state.executed_count)
    assert sum(executed.values()) >= 2
    assert result["methods"] == run("backtest", "--folds", "2")["methods"]

    address = cluster.database.replace("+psycopg2", "")
    with closing(psycopg2.connect(address)) as database, database.cursor() as cursor:
        query = "SELECT count(*) FROM tags WHERE key = 'mlflow.parentRunId' AND value = %s"
        cursor.execute(query, [result["run_id"]])
        assert cursor.fetchone() == (len(result["methods"]),)

    folds = {"name": {"like_": "fold-"}, "state": {"type": {"any_": ["COMPLETED"]}}}
    url = f"{cluster.prefect}/task_runs/count"
    eventually(lambda: httpx.post(url, json={"task_runs": folds}).json() == 2)
    assert not lab.home.mlflow_database.exists() and not lab.home.prefect.exists()


def test_the_champion_moves_and_is_pruned_in_the_outside_registry(lab, run):
    assert run("train")["champion"] == 1
    assert not run("train", "--set", "data.covariates=['noise']")["promoted"]
    lab.write("new.csv", made_rows(10, 1000))
    assert run("score", "new.csv", "--out", "scores.csv")["version"] == 1
    assert run("retrain", "--set", "retention.versions=1")["champion"] == 3
    assert run("rollback")["champion"] == run("status")["champion"] == 1
