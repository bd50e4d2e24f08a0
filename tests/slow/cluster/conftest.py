"""PostgreSQL, an MLflow server on it, a Prefect server and Dask, all on loopback."""

import os
import shutil
import signal
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import NamedTuple

import pytest

from censreg.flows.services.processes import LOOPBACK, Service, bindable_port
from flow_lab import eventually


class Cluster(NamedTuple):
    database: str
    mlflow: str
    prefect: str
    dask: str


def _postgres_programs() -> Path:
    found = [shutil.which("initdb"), *sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"))]
    initdb = next(filter(None, reversed(found)), None)
    assert initdb, "These tests need PostgreSQL's server. On Debian: apt install postgresql"
    return Path(initdb).resolve().parent


@contextmanager
def _postgres() -> Iterator[str]:
    programs, port = _postgres_programs(), str(bindable_port(0))
    user = "nobody" if os.geteuid() == 0 else None  # it refuses to run as root
    with tempfile.TemporaryDirectory() as folder:
        if user:
            shutil.chown(folder, user)
        create = [programs / "initdb", "-D", folder, "-U", "censreg", "-A", "trust", "-E", "UTF8"]
        subprocess.run([*create, "--no-sync"], user=user, cwd=folder, check=True)
        serve = [programs / "postgres", "-D", folder, "-h", LOOPBACK, "-p", port, "-k", folder]
        with subprocess.Popen(serve, user=user, cwd=folder) as server:
            try:
                ask = [programs / "pg_isready", "-q", "-h", LOOPBACK, "-p", port]
                eventually(lambda: subprocess.run(ask).returncode == 0)
                yield f"postgresql+psycopg2://censreg@{LOOPBACK}:{port}/postgres"
            finally:
                server.send_signal(signal.SIGINT)


@pytest.fixture(scope="session")
def cluster(tmp_path_factory: pytest.TempPathFactory) -> Iterator[Cluster]:
    folder = tmp_path_factory.mktemp("cluster")
    mlflow, prefect, dask = (str(bindable_port(0)) for _ in range(3))
    with ExitStack() as stack:
        running = Cluster(
            stack.enter_context(_postgres()),
            f"http://{LOOPBACK}:{mlflow}",
            f"http://{LOOPBACK}:{prefect}/api",
            f"tcp://{LOOPBACK}:{dask}",
        )
        commands = {
            "mlflow": [
                "mlflow", "server", "--port", mlflow, "--workers", "1", "--backend-store-uri",
                running.database, "--artifacts-destination", str(folder / "artifacts"),
            ],
            "prefect": ["prefect", "server", "start", "--port", prefect, "--no-ui"],
            "scheduler": [
                "dask", "scheduler", "--port", dask, "--no-dashboard", "--dashboard-address",
                f"{LOOPBACK}:0",
            ],
            "workers": [
                "dask", "worker", running.dask, "--nworkers", "2", "--nthreads", "1",
                "--no-dashboard", "--dashboard-address", f"{LOOPBACK}:0",
            ],
        }  # fmt: skip
        health = {"mlflow": f"{running.mlflow}/health", "prefect": f"{running.prefect}/health"}
        settings = {"PREFECT_HOME": str(folder / "prefect"), "PREFECT_API_URL": running.prefect}
        services = [
            Service(
                name, ["-m", *words, "--host", LOOPBACK], folder / f"{name}.log", settings,
                health.get(name),
            )
            for name, words in commands.items()
        ]  # fmt: skip
        for service in services:
            stack.callback(service.stop)
            service.start()
        for service in services:
            service.wait_until_ready()
        yield running
