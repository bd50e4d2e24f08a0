"""What a flow's run shows in Prefect: its name, steps, logs, artifact and state."""

import re
import sqlite3
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

import prefect
from prefect.artifacts import create_markdown_artifact
from prefect.cache_policies import NO_CACHE
from prefect.runtime import deployment, flow_run
from prefect.states import Completed, Failed, State

from censreg.errors import InputError, count_of, warn
from censreg.project.file import load_project

from .results import Result
from .text import Account, as_code, printable

R = TypeVar("R")

RETRY_SECONDS = [1, 4, 10, 20]
_BAD_INPUT = "BadInput"
_MOST_CHARACTERS = 50_000  # Prefect drops a log line of a megabyte


def run_name(command: str) -> str:
    given = flow_run.parameters
    with suppress(InputError, KeyError, TypeError):  # the run itself says what is wrong
        return f"{command} {load_project(given['project'], given['data'], given['overrides']).name}"
    return f"{command} {given.get('project', 'paper')}"


def may_pass(error: BaseException) -> bool:
    """Whether it is a fault of a disk, a database or a server, and not of the input or the code."""
    if isinstance(error, InputError | BrokenPipeError):
        return False
    if status := getattr(error, "get_http_status_code", None):  # MLflow's errors have one
        return status() >= 500 or status() == 429
    cause = getattr(error, "orig", None) or error.__cause__  # SQLAlchemy's, or the journal's
    return isinstance(error, OSError | sqlite3.OperationalError) or bool(cause and may_pass(cause))


class FlowRun:
    def __init__(self, heard: list[str]) -> None:
        self.id, self.name = flow_run.id, flow_run.name or ""
        self.is_deployed = deployment.id is not None
        self.heard, self.links = heard, dict[str, str]()
        self._log, self._logged = prefect.get_run_logger(), set[str]()
        self._last_step: list[State[Any]] = []

    def carry_out(
        self, work: Callable[[], Result], tell: Callable[[Result], Account]
    ) -> State[Any]:
        """Prefect hands the caller the state's data, or raises it."""
        try:
            result = work()
        except InputError as error:
            self._close(str(error), self.heard, self._log.error)
            return Failed(name=_BAD_INPUT, message=_cut(str(error), 1000), data=error)
        except Exception as error:
            self._close(f"{type(error).__name__}: {error}", self.heard, self._log.error)
            raise
        account, warnings = tell(result), result["warnings"]
        self._close("\n".join(account.lines), warnings, self._log.info)
        more = f" See {count_of(len(warnings), 'warning')} in the logs." * bool(warnings)
        return Completed(name=account.state, message=account.headline + more, data=result)

    def step(self, name: str, work: Callable[[], R], retried: bool) -> R:
        """Values pass through the closure, or Prefect would walk through them and copy them."""
        done, refused, faults = list[R](), list[InputError](), list[Exception]()

        def attempt() -> State[Any] | None:
            try:
                done.append(work())
            except InputError as error:  # raised, it would fill the log with a traceback
                refused.append(error)
                return Failed(name=_BAD_INPUT, message=_cut(str(error), 1000))
            except Exception as error:
                faults.append(error)
                raise
            return None

        def goes_again(*_: object, **__: object) -> bool:
            if refused or not may_pass(faults[-1]) or len(faults) > len(RETRY_SECONDS):
                return False
            cause = printable(str(faults[-1]).partition("\n")[0][:200])
            print(f"The step {name!r} failed, and will be tried again: {cause}", file=sys.stderr)
            warn(f"The step {name!r} failed, and was tried again: {cause}")
            return True

        task = prefect.Task(
            attempt, name=name, task_run_name=name, cache_policy=NO_CACHE, persist_result=False,
            retries=len(RETRY_SECONDS) * retried, retry_delay_seconds=[*RETRY_SECONDS],
            retry_condition_fn=goes_again if retried else None,
        )  # fmt: skip
        state = task(wait_for=self._last_step, return_state=True)
        if not done:
            raise (refused or faults or [RuntimeError(state.message)])[-1]
        self._last_step = [state]
        self._log_warnings(self.heard)
        return done[-1]

    def _log_warnings(self, warnings: list[str]) -> None:
        for warning in warnings:
            if warning not in self._logged:
                self._logged.add(warning)
                self._log.warning("%s", _cut(warning))

    def _close(self, text: str, warnings: list[str], log: Callable[..., None]) -> None:
        self._log_warnings(warnings)
        log("%s", _cut(text))
        parts = [" · ".join(f"[{title}]({url})" for title, url in self.links.items())]
        parts += [as_code(_cut(text))]
        parts += ["### Warnings", as_code(_cut("\n".join(warnings)))] * bool(warnings)
        for title, url in self.links.items():
            self._log.info("%s: %s", title, url)
        key = re.sub("[^a-z0-9]+", "-", self.name.lower()).strip("-")
        with suppress(Exception):  # the work is done, whether or not Prefect hears of it
            create_markdown_artifact("\n\n".join(filter(None, parts)), key)


def _cut(text: str, most: int = _MOST_CHARACTERS) -> str:
    return printable(text[:most]) + " ..." * (len(text) > most)
