"""From a request to its answer: its body, its turn, and the status of each refusal."""

import asyncio
import json
from collections.abc import AsyncIterator, Callable, Iterator, Sequence
from contextlib import asynccontextmanager, contextmanager
from functools import partial
from typing import Any, TypeVar

from fastapi import HTTPException, Request
from fastapi.responses import Response
from pydantic import ValidationError
from starlette.requests import ClientDisconnect

from censreg.errors import CellError, CellProblem, InputError, heard_warnings
from censreg.tables.formats.typed import decoded

from ..home.faults import JournalError, Unreachable
from ..runtime.results import Result
from ..tracking.served import Served
from .batches import Ask
from .desk import Desk
from .lanes import Busy, Lane
from .messages import MOST_BODY_BYTES, MOST_ROWS, Labels, Rows

MOST_BYTES_HELD = 5 * MOST_BODY_BYTES  # by all large requests together
_SMALL_BYTES = 32_000
_UPLOAD_SECONDS = 120
_MOST_PROBLEMS = 1000
_IGNORED = '?version= is ignored. To choose a version, send "version" in the body.'

Body = TypeVar("Body", bound=Labels)
Call = Callable[[], Response]


class Bodies:
    """The bytes of the requests that are in hand."""

    def __init__(self) -> None:
        self._held = 0

    @asynccontextmanager
    async def read(self, request: Request) -> AsyncIterator[bytes]:
        """One that is refused is read on and dropped, or the client would not see the refusal."""
        chunks, size, held, has_room = list[bytes](), 0, 0, True
        try:
            try:
                async with asyncio.timeout(_UPLOAD_SECONDS):
                    async for chunk in request.stream():
                        if (size := size + len(chunk)) > 10 * MOST_BODY_BYTES:
                            break
                        room = MOST_BYTES_HELD - (self._held - held)
                        has_room &= size <= max(room, _SMALL_BYTES)
                        chunks = [*chunks, chunk] if has_room and size <= MOST_BODY_BYTES else []
                        now = size if chunks else 0
                        self._held, held = self._held + now - held, now
            except (TimeoutError, ClientDisconnect):
                raise HTTPException(408, "The body did not arrive whole.") from None
            if size > MOST_BODY_BYTES:
                raise HTTPException(
                    413, f"The body is over {MOST_BODY_BYTES:,} bytes. Send fewer rows."
                )
            if not has_room:
                raise Busy(1)
            body, chunks = b"".join(chunks), []
            yield body
        finally:
            self._held -= held


class Intake:
    """One project's. Large requests have a lane of their own, so small ones never wait for them."""

    def __init__(self, desk: Desk, bodies: Bodies) -> None:
        self.desk, self._bodies = desk, bodies
        self._large, self._other = (Lane[Call, Response](_called, threads) for threads in (2, 4))
        # Apart, so that a journal that is held up delays only those who need it.
        self._small = {kept: Lane(desk.score_all, 1, 4 * _SMALL_BYTES) for kept in (True, False)}

    async def score(self, request: Request) -> Response:
        def alone(asked: Rows) -> Response:
            [answer] = self.desk.score_all([self._ask(request, asked)])
            if isinstance(answer, Exception):
                raise answer
            return _scored(request, answer)

        with _statuses(' Send "journal": false to score without it.'):
            async with self._bodies.read(request) as body:
                if (size := len(body)) > _SMALL_BYTES:
                    return await self._large.run(lambda: alone(_parsed(request, body, Rows)), size)
                if (asked := _parsed(request, body, Rows)).version is not None:
                    return await self._other.run(partial(alone, asked), size)
                ask = self._ask(request, asked)
                return _scored(request, await self._small[ask.journal].run(ask, size))

    async def label(self, request: Request) -> Response:
        def work(body: bytes) -> Response:
            rows = _parsed(request, body, Labels).rows
            with heard_warnings() as warnings:
                answer = self.desk.label(self._served(None), rows)
            return _response(answer | {"warnings": warnings})

        with _statuses(""):
            async with self._bodies.read(request) as body:
                lane = self._large if len(body) > _SMALL_BYTES else self._other
                return await lane.run(partial(work, body), len(body))

    def _ask(self, request: Request, asked: Rows) -> Ask:
        served = self._served(asked.version)
        journal = _flag(request, "journal", True) and asked.journal
        skip = _flag(request, "skip_bad_rows", False) or asked.skip_bad_rows
        request.state.version = served.version
        return Ask(served, asked.rows, journal, skip, request.headers.get("idempotency-key"))

    def _served(self, number: int | None) -> Served:
        try:
            served = self.desk.served if number is None else self.desk.version(number)
        except InputError as error:
            raise HTTPException(404, str(error)) from None
        except Exception as error:
            cause = f"MLflow cannot give version {number}: {error}"
            raise HTTPException(503, cause[:500]) from None
        if served is None:
            raise HTTPException(503, self.desk.why_no_champion)
        return served


def _called(calls: list[Call]) -> list[Response]:
    return [call() for call in calls]


@contextmanager
def _statuses(journal_cure: str) -> Iterator[None]:
    try:
        yield
    except Busy as busy:
        text = "The endpoint is overloaded, and did nothing with this request. Send it again."
        raise HTTPException(503, text, {"Retry-After": str(busy.retry_after)}) from None
    except CellError as error:
        raise HTTPException(422, _listed(error.problems)) from None
    except Unreachable as error:
        raise HTTPException(503, f"{error}{journal_cure}", {"Retry-After": "2"}) from None
    except JournalError as error:
        raise HTTPException(507, f"{error}{journal_cure}") from None
    except InputError as error:
        raise _refusal(str(error)) from None


def _parsed(request: Request, body: bytes, form: type[Body]) -> Body:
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
    request.state.rows = len(asked.rows)
    return asked


def _flag(request: Request, name: str, default: bool) -> bool:
    text = request.query_params.get(name, str(default)).lower()
    if text not in ("true", "false", "1", "0"):
        raise _refusal(f"{name} must be true or false.")
    return text in ("true", "1")


def _scored(request: Request, answer: Result) -> Response:
    if "version" in request.query_params:  # callers may have used it for something else
        answer["warnings"].insert(0, _IGNORED)
    if "rejected" in answer:
        answer["rejected"] = _listed(answer["rejected"])
    return _response(answer)


def _response(answer: Result) -> Response:
    shown = {key: value for key, value in answer.items() if value or key != "warnings"}
    return Response(json.dumps(shown), media_type="application/json")


def _listed(problems: Sequence[CellProblem]) -> list[Result]:
    keys = ("row", "column", "value", "cause")
    return [{key: _printable(getattr(p, key)) for key in keys} for p in problems[:_MOST_PROBLEMS]]


def _refusal(cause: str) -> HTTPException:
    return HTTPException(422, [{"row": None, "column": None, "cause": _printable(cause)}])


def _printable(value: Any) -> Any:
    return value.encode(errors="backslashreplace").decode() if isinstance(value, str) else value
