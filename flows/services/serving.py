"""`censreg serve`: the endpoint in this process, and a watch on the alarms in another."""

import json
import signal
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from urllib.parse import quote

from censreg.project.file import Project

from ..home.addresses import http_address
from ..home.folder import Home
from ..lifecycle import announcements
from ..tracking.store import require_the_shared_one
from . import endpoint
from .desk import Desk
from .processes import Service, answers, keep_alive
from .supervisor import Announce, check_plan, flow_arguments, free_ports

_FIRST_LOOK_SECONDS = 20


def serve(
    home: Home,
    projects: Sequence[Project],
    overrides: Sequence[str],
    host: str,
    port: int | None,
    announce: Announce,
) -> None:
    check_plan(projects, host)
    desks = {project.name: Desk(home, project) for project in projects}
    for desk in desks.values():
        require_the_shared_one(desk.workspace)
    port = free_ports(home, ["scoring"], port, host)["scoring"]
    plan = {"home": str(home.path), "projects": [flow_arguments(p, overrides) for p in projects]}
    # A look takes seconds of Python, for which every request here would have to wait.
    watcher = Service(
        "alarm", ["-m", f"{__package__}.watcher", json.dumps(plan)], home.log("alarms")
    )
    closing, url = threading.Event(), http_address(host, port)

    def attend() -> None:
        while not answers(f"{url}/health"):
            time.sleep(0.05)
        deadline = time.monotonic() + _FIRST_LOOK_SECONDS
        for desk in desks.values():
            while (
                not announcements.latest(desk.workspace)["checked"] and time.monotonic() < deadline
            ):
                time.sleep(0.2)
        links = {name: {"score": f"{url}/score/{quote(name)}"} for name in desks}
        faults = [fault for desk in desks.values() for fault in desk.faults()]
        pages = {"docs": f"{url}/docs", "metrics": f"{url}/metrics"}
        announce({"scoring": url, **pages, "projects": links, "warnings": faults})
        keep_alive([watcher], closing)

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with suppress(KeyboardInterrupt):
            watcher.start()
            threading.Thread(target=attend, daemon=True).start()
            endpoint.run(desks, host, port)
    finally:
        closing.set()
        watcher.stop()
