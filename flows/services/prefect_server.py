"""The Prefect server of a home: the one that `censreg up` runs, or one for a single command."""

import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from importlib.metadata import version
from pathlib import Path

from ..home.folder import Home, read_json
from ..runtime.environment import GC_THRESHOLD
from .processes import LOOPBACK, Service, answers, bindable_port


def api_url(port: int) -> str:
    return f"http://{LOOPBACK}:{port}/api"


def service(home: Home, port: int, lasting: bool) -> Service:
    settings = {
        "PREFECT_HOME": str(home.prefect),
        "PREFECT_SERVER_LOGGING_LEVEL": "WARNING",
        # By default any web page that the user opens could call the API, which runs code.
        "PREFECT_SERVER_CORS_ALLOWED_ORIGINS": f"http://{LOOPBACK}:{port},http://localhost:{port}",
    }
    if lasting:
        settings |= {
            "PREFECT_API_URL": api_url(port),
            "PREFECT_UI_STATIC_DIRECTORY": str(home.prefect / "ui"),
            "PREFECT_SERVER_SERVICES_SCHEDULER_LOOP_SECONDS": "10",
            "PREFECT_SERVER_SERVICES_DB_VACUUM_ENABLED": "events,flow_runs",
        }
    else:
        settings |= {"PREFECT_UI_ENABLED": "0", "PREFECT__SERVER_EPHEMERAL": "1"}
    if _migration_mark(home).exists() and (home.prefect / "prefect.db").exists():
        settings["PREFECT_SERVER_DATABASE_MIGRATE_ON_START"] = "false"
    arguments = [
        "-c", f"import gc, uvicorn; gc.set_threshold({GC_THRESHOLD}); uvicorn.main()",
        "--factory", "prefect.server.api.server:create_app", "--host", LOOPBACK,
        "--port", str(port), "--log-level", "warning", "--timeout-graceful-shutdown", "2",
    ]  # fmt: skip
    health, grace = f"{api_url(port)}/health", 4.0 if lasting else 0.3
    return Service("Prefect", arguments, home.log("prefect"), settings, health, grace)


def _migration_mark(home: Home) -> Path:
    """It exists while the database is whole and suits the installed Prefect."""
    return home.prefect / f"migrated-to-{version('prefect')}"


@contextmanager
def starting(home: Home, server: Service) -> Iterator[None]:
    """Start the server, and wait for it when the block ends. One at a time, since it migrates."""
    with home.lock("prefect"):
        home.prefect.mkdir(exist_ok=True)
        if not any(home.prefect.glob("migrated-to-*")):  # its first migration was killed
            for part in home.prefect.glob("prefect.db*"):
                part.unlink()
        server.start()
        yield
        server.wait_until_ready()
        _migration_mark(home).touch()


@contextmanager
def for_one_command(home: Home, meanwhile: Callable[[], object]) -> Iterator[None]:
    """Point Prefect at a server. `meanwhile` imports Prefect, while the server starts."""
    if os.environ.get("PREFECT_API_URL"):
        meanwhile()
        yield
        return
    os.environ["PREFECT_HOME"] = str(home.prefect)
    port = read_json(home.services_file).get("prefect")
    with ExitStack() as stack:
        if port and home.is_locked("up") and answers(f"{api_url(port)}/health"):
            os.environ["PREFECT_API_URL"] = api_url(port)
            meanwhile()
        else:
            server = service(home, port := bindable_port(0) or 0, lasting=False)
            stack.callback(server.stop)
            with starting(home, server):
                os.environ["PREFECT_API_URL"] = api_url(port)
                meanwhile()
            stack.callback(hand_over_records)
        yield


def hand_over_records() -> None:
    """Prefect sends task runs in the background, and at exit would wait for a stopped server."""
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker

    for worker in (EventsWorker, APILogWorker):
        worker.drain_all(timeout=5)
