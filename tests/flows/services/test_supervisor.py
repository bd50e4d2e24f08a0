import signal
from contextlib import suppress

import httpx
import psutil
import pytest

from censreg.errors import InputError
from censreg.flows.lifecycle import promotion
from censreg.flows.services import supervisor
from censreg.flows.services.processes import bindable_port
from censreg.flows.tracking import decisions
from censreg.project.file import load_project
from flow_lab import DEADLINE_SECONDS, any_alive, eventually, links_of, made_rows


def call(url, body=None, **more):
    method = "GET" if body is None else "POST"
    return httpx.request(method, url, json=body, timeout=DEADLINE_SECONDS, **more)


def family(up):
    return psutil.Process(up.pid).children(recursive=True)


@pytest.mark.processes
def test_a_week_on_real_services(lab):
    words = ("up", "project.toml", "--json", "--set", "schedule.every=10s")
    # Like the default, it is below the ports that outgoing connections may take at any moment.
    port = ("--port", str(next(filter(bindable_port, range(21_750, 22_750, 10)))))

    def last_decision():
        return decisions.history(lab.store)[-1]

    def serves(version):
        return call(f"{links['scoring']}/health").json()["version"] == version

    def post(rows, **more):
        reply = call(f"{links['scoring']}/score", {"rows": rows.to_dict("records")}, **more)
        return reply.raise_for_status().json()

    def retrainings(*states):
        wanted = {"flow_runs": {"state": {"type": {"any_": states}}}}
        wanted["flows"] = {"name": {"any_": ["censreg-retrain"]}}
        return call(f"{links['prefect']}/api/flow_runs/filter", wanted).json()

    with lab.started(*words, *port, PREFECT_API_URL="") as up:
        links = links_of(up)
        alias = f"{links['mlflow']}/api/2.0/mlflow/registered-models/alias?name=lab&alias=champion"
        assert call(alias).json()["model_version"]["version"] == "1"

        assert call(links["docs"]).status_code == 200
        assert "/v2/deployments/deployment/" in links["projects"]["lab"]["backtest"]

        # Rows are scored, their labels come late through the inbox, and the schedule refits.
        monday = made_rows(60, 1000)
        assert post(monday.drop(columns="y"))["version"] == 1
        lab.write(lab.inbox / "labels.csv", monday)
        eventually(lambda: last_decision().figures["rows_labelled"] == 260)
        refit = last_decision()
        assert (refit.action, refit.figures["rows_unlabelled"]) == ("promoted", 0)
        eventually(lambda: serves(refit.version))

        bad = lab.train("data.covariates=['x3']")
        assert not bad["promoted"] and serves(refit.version)

        # A column goes silent, which the next retraining puts on record.
        post(made_rows(80, 2000, labelled=False).assign(x1="<-0.85"))
        eventually(lambda: last_decision().figures["rows_unlabelled"] == 80)
        assert "x1" in {run.data.tags.get("service_drift_silent") for run in lab.store.runs()}

        # The bad model is promoted by hand, and rolled back.
        good = lab.champion
        promotion.promote(lab.store, bad["version"])
        eventually(lambda: serves(bad["version"]))
        promotion.rollback(lab.store)
        eventually(lambda: serves(good))

        # All is killed while a run is pending, just after rows were acknowledged.
        eventually(lambda: retrainings("PENDING"))
        post(made_rows(20, 3000))
        children = family(up)
        for process in [psutil.Process(up.pid), *children]:
            with suppress(psutil.NoSuchProcess):
                process.kill()

    eventually(lambda: not any_alive(children))
    with lab.started(*words, PREFECT_API_URL="", CENSREG_TOKEN="secret") as up:
        assert links_of(up)["scoring"] == links["scoring"]
        assert call(f"{links['scoring']}/health").status_code == 401
        eventually(lambda: last_decision().figures.get("rows_labelled") == 280)
        assert last_decision().action in ("held", "refused")
        assert post(monday[:1], headers={"Authorization": "Bearer secret"})["version"] == good
        assert retrainings("CRASHED")
        assert {run["name"] for run in retrainings("COMPLETED")} == {"retrain lab"}

        children = family(up)
        listening = set()
        for process in children:
            with suppress(psutil.NoSuchProcess):
                sockets = process.net_connections()
                listening |= {s.laddr.ip for s in sockets if s.status == psutil.CONN_LISTEN}
        assert listening == {"127.0.0.1"}
        up.send_signal(signal.SIGTERM)
        assert up.communicate(timeout=DEADLINE_SECONDS) == ("", "") and up.returncode == 0
    eventually(lambda: not any_alive(children))


def test_beyond_loopback_it_does_not_start_without_a_token(lab):
    with pytest.raises(InputError, match="CENSREG_TOKEN"):
        supervisor.up(lab.home, [load_project(lab.project)], [], "0.0.0.0", None, print)
