"""Start a home's services, restart any that dies, and stop them all."""

import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any
from urllib.parse import quote

from censreg.errors import CensregError, InputError, quoted
from censreg.project.file import Project

from ..home.addresses import DEFAULT_PORT, LOOPBACK, OFFSETS, http_address, without_login
from ..home.folder import Home, read_json, write_json
from ..home.inbox import Inbox
from ..home.workspace import Workspace
from ..lifecycle.schedule import next_after
from ..tracking.store import outside_uri, prepared_uri
from ..tracking.ui import links_to, server_arguments
from . import prefect_server
from .processes import Service, bindable_port, is_loopback, keep_alive

_LOGGING = {"PREFECT_LOGGING_LEVEL": "INFO", "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": None}

Announce = Callable[[dict[str, Any]], None]


def up(
    home: Home,
    projects: Sequence[Project],
    overrides: Sequence[str],
    host: str,
    port: int | None,
    announce: Announce,
) -> None:
    _refuse_on_windows(
        "up", "Use `censreg serve`, `censreg deploy` or the Task Scheduler, or use WSL."
    )
    check_plan(projects, host)
    inboxes = {project.name: Inbox.of(home, project) for project in projects}
    if len(set(inboxes.values())) < len(inboxes):
        raise InputError("Two projects have one inbox. Give each its own inbox.path.")
    if any(project.settings.schedule.cron for project in projects) and not home.is_locked("up"):
        prefect_server.connect(home)
        for project in projects:
            next_after(project, time.time())
    busy = f"`censreg up` is already running for the home {home.path}."
    with home.only_one("up", busy), _supervised() as services:
        ports = _ports(home, list(OFFSETS), port, host)
        plan = {
            "home": str(home.path),
            "host": host,
            "port": ports["scoring"],
            "ready": str(ready := home.log("scheduler").with_suffix(".ready")),
            "projects": [flow_arguments(project, overrides) for project in projects],
        }
        write_json(plan_file := home.path / "up.json", plan)
        ready.unlink(missing_ok=True)
        scoring = http_address(host, ports["scoring"])
        api = os.environ.get("PREFECT_API_URL") or prefect_server.api_url(ports["prefect"])

        def ours(name: str, module: str, **more: Any) -> Service:
            arguments = ["-m", f"{__package__}.{module}", str(plan_file)]
            return Service(name, arguments, home.log(module), **more)

        scheduler = ours("scheduler", "scheduler", environment=_LOGGING)
        with ExitStack() as prefect_is_starting:
            if not os.environ.get("PREFECT_API_URL"):
                scheduler = prefect_server.as_client(scheduler, home, ports["prefect"])
                services.append(prefect_server.service(home, ports["prefect"], lasting=True))
                prefect_is_starting.enter_context(prefect_server.starting(home, services[-1]))
            mlflow = _mlflow(home, ports["mlflow"], services)
            services.append(ours("scoring", "endpoint", health=f"{scoring}/health"))
            services[-1].start()
        services.append(scheduler)
        scheduler.start()
        for service in services:
            service.wait_until_ready()
        while not ready.exists():
            if not scheduler.running:
                raise scheduler.failure()
            time.sleep(0.1)
        prefect, pages = without_login(api).removesuffix("/api"), read_json(ready)
        links = {p.name: links_to(Workspace.of(home, p), mlflow) for p in projects}
        for name, own in links.items():
            own |= pages[name]
            own |= {"score": f"{scoring}/score/{quote(name)}", "inbox": str(inboxes[name].path)}
        servers = {"mlflow": mlflow, "prefect": prefect, "scoring": scoring}
        announce(
            servers
            | {"projects": links, "docs": f"{scoring}/docs", "metrics": f"{scoring}/metrics"}
        )
        keep_alive(services, threading.Event())


def check_plan(projects: Sequence[Project], host: str) -> None:
    names = [project.name for project in projects]
    if len(set(names)) < len(names):
        raise InputError(f"Two projects have one name: {quoted(names)}. Rename one.")
    if not is_loopback(host) and not os.environ.get("CENSREG_TOKEN"):
        raise InputError(
            f"To listen on {host}, beyond this machine, set a token in CENSREG_TOKEN. Callers then "
            "send it as Authorization: Bearer TOKEN."
        )


def flow_arguments(project: Project, overrides: Sequence[str]) -> dict[str, Any]:
    """For a process that works in another folder."""
    data = str(project.data_path.absolute()) if project.data_given else None
    return {"project": str(project.path.resolve()), "data": data, "overrides": list(overrides)}


def _refuse_on_windows(command: str, cure: str) -> None:
    if sys.platform == "win32":
        raise CensregError(
            f"`censreg {command}` does not run on Windows, where it could not stop all that it "
            f"starts. {cure}"
        )


def ui(home: Home, port: int | None, announce: Announce) -> None:
    database = f"sqlite:///{home.mlflow_database.as_posix()}"
    _refuse_on_windows("ui", f'Run mlflow server --backend-store-uri "{database}".')
    with _supervised() as services:
        remembered = read_json(home.services_file).get("mlflow")
        if home.is_locked("up") and remembered and port is None:
            url = f"http://{LOOPBACK}:{remembered}"
        else:
            url = _mlflow(home, _ports(home, ["mlflow"], port, LOOPBACK)["mlflow"], services)
        for service in services:
            service.wait_until_ready()
        names = sorted(folder.name for folder in (home.path / "projects").glob("*"))
        links = {name: links_to(Workspace(home, name), url) for name in names}
        announce({"mlflow": url, "projects": links})
        if services:
            keep_alive(services, threading.Event())


def _mlflow(home: Home, port: int, services: list[Service]) -> str:
    """Start the UI, unless an outside server is in use. Returns its address."""
    uri = outside_uri(home) or prepared_uri(home)
    if uri.startswith("http"):
        return without_login(uri)
    url, arguments = f"http://{LOOPBACK}:{port}", server_arguments(home, LOOPBACK, port)
    # Through the environment, so that a password in the address stays out of the process list.
    settings = {"MLFLOW_BACKEND_STORE_URI": uri}
    server = Service("MLflow", arguments, home.log("mlflow"), settings, f"{url}/health", 4.0)
    services.append(server)
    server.start()
    return url


def _ports(home: Home, names: list[str], asked: int | None, host: str) -> dict[str, int]:
    """They are remembered, so that links keep working."""
    ports = free_ports(home, names, asked, host)
    write_json(home.services_file, read_json(home.services_file) | ports)
    return ports


def free_ports(home: Home, names: list[str], asked: int | None, host: str) -> dict[str, int]:
    """The first name gets the port asked for."""
    remembered, ports = read_json(home.services_file), dict[str, int]()
    for name in names:
        where = host if name == "scoring" else LOOPBACK
        fixed = (asked if name == names[0] else None) or remembered.get(name)
        if fixed and fixed not in ports.values() and bindable_port(fixed, where):
            ports[name] = fixed
            continue
        if fixed and name == names[0]:
            raise InputError(f"Cannot listen on port {fixed} of {where}. Free it, or use --port.")
        start = ports.get("scoring", DEFAULT_PORT) + OFFSETS[name]
        taken = {*ports.values(), *remembered.values()}
        free = (bindable_port(p, where) for p in [*range(start, start + 200), 0] if p not in taken)
        if (found := next(filter(None, free), None)) is None:
            raise InputError(f"Cannot listen on {where}. Give --host an address of this machine.")
        ports[name] = found
        if fixed:
            print(f"Port {fixed} is taken, so {name} moves to {found}.", file=sys.stderr)
    return ports


@contextmanager
def _supervised() -> Iterator[list[Service]]:
    services: list[Service] = []
    stops = (signal.SIGINT, signal.SIGTERM)
    for number in stops:
        signal.signal(number, signal.default_int_handler)
    try:
        yield services
    except KeyboardInterrupt:
        pass
    finally:
        for number in stops:
            signal.signal(number, signal.SIG_IGN)
        # Prefect goes last, so that the scheduler can tell it of the runs that it stops.
        for service in services:
            if service.name != "Prefect":
                service.ask_to_stop()
        for service in reversed(services):
            service.stop()
