"""The scoring endpoint."""

import json
import os
import secrets
import sys
import threading
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import uvicorn
from fastapi import Depends, FastAPI, HTTPException, Request
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import RedirectResponse, Response
from fastapi.security import HTTPBearer
from fastapi_offline import FastAPIOffline
from pydantic import BaseModel, ConfigDict, Field, ValidationError

import censreg
from censreg.errors import CellError, InputError, heard_warnings, quoted
from censreg.project.file import load_project
from censreg.tables.formats.typed import unique_keys

from ..home.folder import Home, read_json
from ..home.journal import JournalError
from .desk import Desk
from .processes import is_loopback

MOST_BODY_BYTES = 10_000_000
MOST_ROWS = 10_000
TOKEN_VARIABLE = "CENSREG_TOKEN"
_MOST_PROBLEMS = 1000
_REFRESH_SECONDS = 0.5
_DESCRIPTION = f"""Scores raw rows with each project's champion.

A cell is a number, text such as `<0.5`, or null if it is missing.
A request holds at most {MOST_BODY_BYTES:,} bytes and {MOST_ROWS:,} rows: a larger one gets 413.
Rows go into the journal unless `journal` is false. Send an `Idempotency-Key` header, or an id in
each row, and a request that is sent again is recorded once.
"""


class Rows(BaseModel):
    model_config = ConfigDict(
        extra="forbid",
        strict=True,
        json_schema_extra={"example": {"rows": [{"AP1": -71, "AP2": "<-99"}]}},
    )

    rows: list[dict[str, Any]] = Field(json_schema_extra={"maxItems": MOST_ROWS})
    journal: bool = True


class Prediction(BaseModel):
    model_config = ConfigDict(extra="allow")

    mean: float | None = None
    sd: float | None = None
    q05: float | None = None
    q50: float | None = None
    q95: float | None = None


class Scored(BaseModel):
    version: int
    predictions: list[Prediction]
    warnings: list[str] = []


# The body is read by hand, so that its size is checked before it is held in memory.
_SCORING: dict[str, Any] = {
    "response_model": Scored,
    "openapi_extra": {
        "requestBody": {
            "required": True,
            "content": {"application/json": {"schema": Rows.model_json_schema()}},
        }
    },
    "responses": {
        413: {"description": "Too many bytes or rows."},
        422: {"description": "Bad rows: `detail` lists each row (from 1), column and cause."},
        503: {"description": "The project has no champion yet."},
        507: {"description": "The journal cannot be written, so the rows were not accepted."},
    },
}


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
        title="censreg", version=censreg.__version__, description=_DESCRIPTION, lifespan=lifespan,
        redoc_url=None, swagger_ui_parameters={"validatorUrl": None},
    )  # fmt: skip
    guards = [Depends(admit), *([Depends(HTTPBearer(auto_error=False))] if token else [])]

    @app.get("/", include_in_schema=False)
    async def front_page() -> Response:
        return RedirectResponse("docs")

    @app.get("/health", dependencies=guards)
    async def health() -> dict[str, Any]:
        """The version in service."""
        versions = {name: desk.served and desk.served.version for name, desk in desks.items()}
        return {
            "version": next(iter(versions.values())) if len(desks) == 1 else None,
            "versions": versions,
            "mlflow_reachable": not any(desk.registry_fault for desk in desks.values()),
            "limits": {"body_bytes": MOST_BODY_BYTES, "rows": MOST_ROWS},
        }

    @app.post("/score", dependencies=guards, **_SCORING)
    async def score(request: Request) -> Response:
        """Score with the only project."""
        if len(desks) > 1:
            raise HTTPException(404, f"Post to /score/NAME. The projects are {quoted(desks)}.")
        return await _score(next(iter(desks.values())), request)

    @app.post("/score/{name}", dependencies=guards, **_SCORING)
    async def score_project(name: str, request: Request) -> Response:
        """Score with the named project."""
        if name not in desks:
            raise HTTPException(404, f"There is no such project. The projects are {quoted(desks)}.")
        return await _score(desks[name], request)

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
    body, size = [], 0
    async for chunk in request.stream():
        size += len(chunk)
        if size <= MOST_BODY_BYTES:
            body.append(chunk)
        elif size > 10 * MOST_BODY_BYTES:  # up to here we read on, so that the client sees the 413
            break
    if size > MOST_BODY_BYTES:
        raise HTTPException(413, f"The body is over {MOST_BODY_BYTES:,} bytes. Send fewer rows.")
    journal = request.query_params.get("journal", "true").lower()
    if journal not in ("true", "false", "1", "0"):
        raise _refusal("journal must be true or false.")
    key = request.headers.get("idempotency-key")
    answer = await run_in_threadpool(_answer, desk, b"".join(body), journal in ("true", "1"), key)
    return Response(json.dumps(answer), media_type="application/json")


def _answer(desk: Desk, body: bytes, journal: bool, key: str | None) -> dict[str, Any]:
    try:
        asked = Rows.model_validate(json.loads(body, object_pairs_hook=unique_keys))
    except ValidationError as error:
        fault = error.errors()[0]
        where = ".".join(map(str, fault["loc"])) or "the body"
        raise _refusal(f'{where}: {fault["msg"]}. Send {{"rows": [{{"column": 1}}]}}.') from None
    except (ValueError, RecursionError) as error:
        raise _refusal(f"The body is not usable JSON: {error}.") from None
    if len(asked.rows) > MOST_ROWS:
        raise HTTPException(413, f"A request holds at most {MOST_ROWS:,} rows. Send fewer.")
    if (served := desk.served) is None:
        raise HTTPException(503, f"{desk.project.name!r} has no champion yet. Run `censreg train`.")
    try:
        with heard_warnings() as warnings:
            predictions = desk.score(served, asked.rows, journal and asked.journal, key)
    except CellError as error:
        problems, keys = error.problems[:_MOST_PROBLEMS], ("row", "column", "value", "cause")
        detail = [{key: _printable(getattr(each, key)) for key in keys} for each in problems]
        raise HTTPException(422, detail) from None
    except JournalError as error:
        raise HTTPException(507, f'{error} Send "journal": false to score without it.') from None
    except InputError as error:
        raise _refusal(str(error)) from None
    answer: dict[str, Any] = {"version": served.version, "predictions": predictions}
    return answer | {"warnings": warnings} if warnings else answer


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
