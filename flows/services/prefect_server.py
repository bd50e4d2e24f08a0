"""The Prefect server of a home: the one that `censreg up` runs, or one for a single command.

Prefect takes settings from the environment, from a profile in its home, and from `prefect.toml`,
`pyproject.toml` and `.env` in the working folder. The user's are meant for another server, whose
database ours would otherwise open and prune. So ours and its clients start in a folder of their
own, and without those variables.
"""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, chdir, contextmanager
from dataclasses import replace
from importlib import import_module
from importlib.metadata import version
from pathlib import Path

from ..home.addresses import LOOPBACK
from ..home.folder import Home, read_json
from ..runtime.environment import GC_THRESHOLD, RUN_FOLDER, meant_for_other_servers
from .processes import Service, answers, bindable_port


def api_url(port: int) -> str:
    return f"http://{LOOPBACK}:{port}/api"


def _own_environment(home: Home) -> dict[str, str | None]:
    return dict.fromkeys(meant_for_other_servers()) | {"PREFECT_HOME": str(home.prefect)}


def service(home: Home, port: int, lasting: bool) -> Service:
    settings = _own_environment(home) | {
        "PREFECT_SERVER_LOGGING_LEVEL": "WARNING",
        "PREFECT_LOGGING_LEVEL": "WARNING",
        "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": None,
        # By default any web page that the user opens could call the API, which runs code.
        "PREFECT_SERVER_CORS_ALLOWED_ORIGINS": f"http://{LOOPBACK}:{port},http://localhost:{port}",
    }
    if lasting:
        settings |= {
            "PREFECT_API_URL": api_url(port),
            "PREFECT_API_BLOCKS_REGISTER_ON_START": "true",  # notifications are blocks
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
    return Service("Prefect", arguments, home.log("prefect"), settings, health, grace, home.prefect)


def as_client(client: Service, home: Home, port: int) -> Service:
    """The same service, as a client of the home's server."""
    settings = {**client.environment, "PREFECT_API_URL": api_url(port), RUN_FOLDER: str(Path.cwd())}
    return replace(client, environment=_own_environment(home) | settings, folder=home.prefect)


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


def running_server(home: Home) -> str | None:
    """The address of the user's own server, or of the one that `censreg up` runs."""
    if url := os.environ.get("PREFECT_API_URL"):
        return url
    port = read_json(home.services_file).get("prefect")
    is_up = port and home.is_locked("up") and answers(f"{api_url(port)}/health")
    return api_url(port or 0) if is_up else None


@contextmanager
def for_one_command(home: Home, meanwhile: Callable[[], object]) -> Iterator[None]:
    """Point Prefect at a server. `meanwhile` imports the flow, while the server starts."""
    if os.environ.get("PREFECT_API_URL"):
        meanwhile()
        yield
        return
    with ExitStack() as stack:
        if url := running_server(home):
            _become_client(home, url)
            meanwhile()
        else:
            server = service(home, port := bindable_port(0) or 0, lasting=False)
            stack.callback(server.stop)
            with starting(home, server):
                _become_client(home, api_url(port))
                meanwhile()
            stack.callback(hand_over_records)
        yield


def connect(home: Home) -> str | None:
    """Import Prefect, as a client of the server if one is running. Returns its address."""
    url = running_server(home)
    if not os.environ.get("PREFECT_API_URL") and "prefect" not in sys.modules:
        home.prefect.mkdir(exist_ok=True)
        _become_client(home, url)
    return url


def _become_client(home: Home, url: str | None) -> None:
    for name in meant_for_other_servers():
        del os.environ[name]
    os.environ.update(
        {"PREFECT_HOME": str(home.prefect)} | ({"PREFECT_API_URL": url} if url else {})
    )
    with chdir(home.prefect):
        import_module("prefect.context")  # which reads the settings, once


def hand_over_records() -> None:
    """Prefect sends task runs in the background, and at exit would wait for a stopped server."""
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker

    for worker in (EventsWorker, APILogWorker):
        worker.drain_all(timeout=5)
