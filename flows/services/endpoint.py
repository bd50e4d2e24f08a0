"""The scoring endpoint."""

import json
import os
import secrets
import sys
import threading
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import asynccontextmanager
from pathlib import Path
from typing import Any, TypeVar
from urllib.parse import urlsplit

import uvicorn
from fastapi import Depends, FastAPI, HTTPException, Request
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import RedirectResponse, Response
from fastapi.security import HTTPBearer
from fastapi_offline import FastAPIOffline
from pydantic import ValidationError

import censreg
from censreg.errors import CellError, CellProblem, InputError, heard_warnings, quoted, warn
from censreg.project.file import load_project
from censreg.tables.formats.typed import decoded

from ..home.folder import Home, read_json
from ..home.journal import JournalError
from ..runtime.results import Result
from ..tracking.artifacts import Unreadable
from ..tracking.served import Served
from . import page
from .desk import Desk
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
from .processes import is_loopback

TOKEN_VARIABLE = "CENSREG_TOKEN"
_MOST_PROBLEMS = 1000
_REFRESH_SECONDS = 0.5

Body = TypeVar("Body", bound=Labels)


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

    def desk_for(route: str, name: str | None) -> Desk:
        if name is None and len(desks) > 1:
            raise HTTPException(404, f"Post to /{route}/NAME. The projects are {quoted(desks)}.")
        if name is not None and name not in desks:
            raise HTTPException(404, f"There is no such project. The projects are {quoted(desks)}.")
        return desks[name or next(iter(desks))]

    @app.post("/score", dependencies=guards, **described(Rows, Scored))
    async def score(request: Request) -> Response:
        """Score raw rows."""
        return await _score(desk_for("score", None), request)

    @app.post("/score/{name}", dependencies=guards, include_in_schema=False)
    async def score_project(name: str, request: Request) -> Response:
        return await _score(desk_for("score", name), request)

    @app.post("/labels", dependencies=guards, **described(Labels, Labelled))
    async def labels(request: Request) -> Response:
        """Give scored rows their responses, by id, or correct them."""
        return await _label(desk_for("labels", None), request)

    @app.post("/labels/{name}", dependencies=guards, include_in_schema=False)
    async def project_labels(name: str, request: Request) -> Response:
        return await _label(desk_for("labels", name), request)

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


async def _score(desk: Desk, request: Request) -> Response:
    def work(served: Served, asked: Rows) -> Result:
        journal = _flag(request, "journal", True) and asked.journal
        skip = _flag(request, "skip_bad_rows", False) or asked.skip_bad_rows
        key = request.headers.get("idempotency-key")
        if "version" in request.query_params:  # callers may have used it for something else
            warn('?version= is ignored. To choose a version, send "version" in the body.')
        answer = {"version": served.version, **desk.score(served, asked.rows, journal, skip, key)}
        return answer | {"rejected": _listed(answer["rejected"])} if skip else answer

    cure = ' Send "journal": false to score without it.'
    return await run_in_threadpool(_answer, desk, await _body(request), Rows, work, cure)


async def _label(desk: Desk, request: Request) -> Response:
    def work(served: Served, asked: Labels) -> Result:
        return desk.label(served, asked.rows)

    return await run_in_threadpool(_answer, desk, await _body(request), Labels, work, "")


async def _body(request: Request) -> bytes:
    body, size = [], 0
    async for chunk in request.stream():
        size += len(chunk)
        if size <= MOST_BODY_BYTES:
            body.append(chunk)
        elif size > 10 * MOST_BODY_BYTES:  # up to here we read on, so that the client sees the 413
            break
    if size > MOST_BODY_BYTES:
        raise HTTPException(413, f"The body is over {MOST_BODY_BYTES:,} bytes. Send fewer rows.")
    return b"".join(body)


def _flag(request: Request, name: str, default: bool) -> bool:
    text = request.query_params.get(name, str(default)).lower()
    if text not in ("true", "false", "1", "0"):
        raise _refusal(f"{name} must be true or false.")
    return text in ("true", "1")


def _answer(
    desk: Desk,
    body: bytes,
    form: type[Body],
    work: Callable[[Served, Body], Result],
    journal_cure: str,
) -> Response:
    try:
        asked = form.model_validate(decoded(body))
    except ValidationError as error:
        fault = error.errors()[0]
        where = ".".join(map(str, fault["loc"])) or "the body"
        raise _refusal(f'{where}: {fault["msg"]}. Send {{"rows": [{{"column": 1}}]}}.') from None
    except ValueError as error:
        raise _refusal(f"The body is not usable JSON: {error}.") from None
    if len(asked.rows) > MOST_ROWS:
        raise HTTPException(413, f"A request holds at most {MOST_ROWS:,} rows. Send fewer.")
    try:
        with heard_warnings() as warnings:
            answer = work(_served(desk, asked.version if isinstance(asked, Rows) else None), asked)
    except CellError as error:
        raise HTTPException(422, _listed(error.problems)) from None
    except JournalError as error:
        raise HTTPException(507, f"{error}{journal_cure}") from None
    except InputError as error:
        raise _refusal(str(error)) from None
    answer |= {"warnings": warnings} if warnings else {}
    return Response(json.dumps(answer), media_type="application/json")


def _served(desk: Desk, number: int | None) -> Served:
    try:
        served = desk.served if number is None else desk.version(number)
    except InputError as error:
        raise HTTPException(404, str(error)) from None
    except Exception as error:
        raise HTTPException(503, f"MLflow cannot give version {number}: {error}"[:500]) from None
    if served is None:
        raise HTTPException(503, f"{desk.project.name!r} has no champion yet. Run `censreg train`.")
    return served


def _listed(problems: Sequence[CellProblem]) -> list[Result]:
    keys = ("row", "column", "value", "cause")
    return [{key: _printable(getattr(p, key)) for key in keys} for p in problems[:_MOST_PROBLEMS]]


def _refusal(cause: str) -> HTTPException:
    return HTTPException(422, [{"row": None, "column": None, "cause": _printable(cause)}])


def _printable(value: Any) -> Any:
    return value.encode(errors="backslashreplace").decode() if isinstance(value, str) else value


def main(plan: dict[str, Any]) -> None:
    home = Home.at(plan["home"])
    projects = [load_project(p["project"], p["data"], p["overrides"]) for p in plan["projects"]]
    app = create_app({p.name: Desk(home, p) for p in projects}, os.environ.get(TOKEN_VARIABLE))
    uvicorn.run(
        app, host=plan["host"], port=plan["port"], log_level="warning", timeout_graceful_shutdown=3
    )


if __name__ == "__main__":
    main(read_json(Path(sys.argv[1])))
