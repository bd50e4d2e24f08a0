"""PostgreSQL, an MLflow server on it, a Prefect server and Dask, all on loopback."""

import tempfile
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

import pytest

from censreg.flows.services.processes import LOOPBACK, Service, bindable_port
from postgres_server import PASSWORD, Postgres


class Cluster(NamedTuple):
    database: str
    mlflow: str
    prefect: str
    dask: str
    folder: Path


@pytest.fixture(scope="session")
def postgres() -> Iterator[Postgres]:
    with tempfile.TemporaryDirectory() as folder, pytest.MonkeyPatch.context() as patch:
        patch.setenv("PGPASSWORD", PASSWORD)
        (server := Postgres(Path(folder))).start()
        try:
            yield server
        finally:
            server.crash()


@pytest.fixture(scope="session")
def cluster(postgres: Postgres, tmp_path_factory: pytest.TempPathFactory) -> Iterator[Cluster]:
    folder = tmp_path_factory.mktemp("cluster")
    mlflow, prefect, dask = (str(bindable_port(0)) for _ in range(3))
    with ExitStack() as stack:
        running = Cluster(
            postgres.url.replace("postgresql:", "postgresql+psycopg2:"),
            f"http://{LOOPBACK}:{mlflow}",
            f"http://{LOOPBACK}:{prefect}/api",
            f"tcp://{LOOPBACK}:{dask}",
            folder,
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
