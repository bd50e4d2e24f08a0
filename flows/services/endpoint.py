"""The scoring endpoint."""

import logging
import os
import secrets
import sys
import threading
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import uvicorn
from fastapi import Depends, FastAPI, HTTPException, Request
from fastapi.responses import PlainTextResponse, RedirectResponse, Response
from fastapi.security import HTTPBearer
from fastapi_offline import FastAPIOffline
from prometheus_client import generate_latest

import censreg
from censreg.errors import quoted
from censreg.project.file import load_project

from ..home.folder import Home, read_json
from ..tracking.artifacts import Unreadable
from . import page
from .desk import Desk
from .intake import Bodies, Intake
from .messages import (
    DESCRIPTION,
    MOST_BODY_BYTES,
    MOST_ROWS,
    Labelled,
    Labels,
    Rows,
    Scored,
    described,
)
from .metrics import REQUEST_LOG, Metrics, Observed
from .processes import is_loopback

TOKEN_VARIABLE = "CENSREG_TOKEN"
_REFRESH_SECONDS = 0.5


def create_app(desks: dict[str, Desk], token: str | None = None) -> FastAPI:
    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        closing = threading.Event()
        for desk in desks.values():
            desk.open()
            threading.Thread(target=_keep_current, args=(desk, closing), daemon=True).start()
        yield
        closing.set()

    async def admit(request: Request) -> None:
        _admit(request, token)

    app = FastAPIOffline(
        title="censreg", version=censreg.__version__, description=DESCRIPTION, lifespan=lifespan,
        redoc_url=None, swagger_ui_parameters={"validatorUrl": None},
    )  # fmt: skip
    metrics, bodies = Metrics(desks), Bodies()
    intakes = {name: Intake(desk, bodies) for name, desk in desks.items()}
    app.add_middleware(Observed, metrics=metrics)
    guards = [Depends(admit), *([Depends(HTTPBearer(auto_error=False))] if token else [])]

    @app.get("/", include_in_schema=False)
    async def front_page() -> Response:
        return RedirectResponse("docs")

    @app.get("/health", dependencies=guards)
    def health() -> dict[str, Any]:
        """The version in service."""
        versions = {name: desk.served and desk.served.version for name, desk in desks.items()}
        return {
            "version": next(iter(versions.values())) if len(desks) == 1 else None,
            "versions": versions,
            "mlflow_reachable": all(d.registry_fault in (None, Unreadable) for d in desks.values()),
            "limits": {"body_bytes": MOST_BODY_BYTES, "rows": MOST_ROWS},
            "journal_faults": {
                n: why for n, desk in desks.items() if (why := desk.journal_fault())
            },
        }

    @app.get("/metrics", dependencies=guards, response_class=PlainTextResponse)
    def prometheus_metrics() -> Response:
        """Requests, rows, latency, errors, the version in service and its alarms."""
        return Response(generate_latest(metrics.registry), media_type="text/plain; version=0.0.4")

    def intake_for(request: Request, route: str, name: str | None) -> Intake:
        if name is None and len(desks) > 1:
            raise HTTPException(404, f"Post to /{route}/NAME. The projects are {quoted(desks)}.")
        if name is not None and name not in desks:
            raise HTTPException(404, f"There is no such project. The projects are {quoted(desks)}.")
        request.state.project = name = name or next(iter(desks))
        return intakes[name]

    @app.post("/score", dependencies=guards, **described(Rows, Scored))
    async def score(request: Request) -> Response:
        """Score raw rows."""
        return await intake_for(request, "score", None).score(request)

    @app.post("/score/{name}", dependencies=guards, include_in_schema=False)
    async def score_project(name: str, request: Request) -> Response:
        return await intake_for(request, "score", name).score(request)

    @app.post("/labels", dependencies=guards, **described(Labels, Labelled))
    async def labels(request: Request) -> Response:
        """Give scored rows their responses, by id, or correct them."""
        return await intake_for(request, "labels", None).label(request)

    @app.post("/labels/{name}", dependencies=guards, include_in_schema=False)
    async def project_labels(name: str, request: Request) -> Response:
        return await intake_for(request, "labels", name).label(request)

    general = app.openapi()
    vars(app)["openapi"] = lambda: page.document(general, desks)
    return app


def _keep_current(desk: Desk, closing: threading.Event) -> None:
    while not closing.is_set():
        desk.refresh()
        closing.wait(_REFRESH_SECONDS)


def _admit(request: Request, token: str | None) -> None:
    if token:
        scheme, _, given = request.headers.get("authorization", "").partition(" ")
        if scheme.lower() != "bearer" or not secrets.compare_digest(given.encode(), token.encode()):
            message = "Send the header Authorization: Bearer TOKEN."
            raise HTTPException(401, message, {"WWW-Authenticate": "Bearer"})
        return
    # Without a token, any web page that the user opens could otherwise write to the journal.
    host = request.headers.get("host", "localhost")
    urls = (f"//{host}", request.headers.get("origin", f"//{host}"))
    try:
        is_local = all(is_loopback(urlsplit(url).hostname or "") for url in urls)
    except ValueError:
        is_local = False
    if not is_local:
        raise HTTPException(403, f"Without {TOKEN_VARIABLE}, only localhost is served.")


def run(desks: dict[str, Desk], host: str, port: int) -> None:
    lines = logging.StreamHandler()
    lines.setFormatter(
        stamped := logging.Formatter("%(asctime)s %(message)s", "%Y-%m-%dT%H:%M:%SZ")
    )
    stamped.converter = time.gmtime
    logging.getLogger("censreg").addHandler(lines)
    REQUEST_LOG.setLevel(logging.INFO)
    app = create_app(desks, os.environ.get(TOKEN_VARIABLE))
    # Of the two parsers, only h11 bounds the size of headers.
    uvicorn.run(
        app, host=host, port=port, http="h11", log_level="warning", timeout_graceful_shutdown=3
    )


def main(plan: dict[str, Any]) -> None:
    home = Home.at(plan["home"])
    projects = [load_project(p["project"], p["data"], p["overrides"]) for p in plan["projects"]]
    run({project.name: Desk(home, project) for project in projects}, plan["host"], plan["port"])


if __name__ == "__main__":
    main(read_json(Path(sys.argv[1])))
