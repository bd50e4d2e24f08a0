"""Flows and their steps. Outside a flow run both are plain calls, which need no Prefect."""

import inspect
import sys
from collections.abc import Callable
from contextvars import ContextVar
from functools import wraps
from typing import TYPE_CHECKING, ParamSpec, TypeVar, cast

from censreg.errors import heard_warnings

from .results import Result
from .text import Account

if TYPE_CHECKING:
    from prefect import Flow

    from .flow_run import FlowRun

P = ParamSpec("P")
R = TypeVar("R")

# These join each docstring's `Args`, from which Prefect's forms take their help.
_SHARED_FIELDS = """
    project: The path of the project file.
    home: The folder that holds the runs, the models and the journal.
    data: A file, folder or glob to read in place of the project's data.path.
    overrides: Keys of the project file to change for this run, each as in model.draws=200.
"""

_RUN: ContextVar["FlowRun | None"] = ContextVar("flow run", default=None)
_has_engine = True


def do_without_engine() -> None:
    """Flows that are imported from now on are plain functions."""
    global _has_engine
    _has_engine = False


def flow(
    account: Callable[[Result], Account],
) -> Callable[[Callable[P, Result]], "Flow[P, Result]"]:
    """A flow's result gains every warning that was heard, and its run tells the `account`."""

    def decorate(function: Callable[P, Result]) -> "Flow[P, Result]":
        command = function.__name__.replace("_", "-")

        @wraps(function)
        def run(*arguments: P.args, **named: P.kwargs) -> Result:
            with heard_warnings() as heard:

                def work() -> Result:
                    result = function(*arguments, **named)
                    warnings = dict.fromkeys([*heard, *result.get("warnings", [])])
                    return result | {"warnings": list(warnings)}

                if not _is_run_by_engine(run):
                    return work()
                from .flow_run import FlowRun

                token = _RUN.set(record := FlowRun(heard))
                try:
                    return cast(Result, record.carry_out(work, account))
                finally:
                    _RUN.reset(token)

        if not _has_engine:
            return cast("Flow[P, Result]", run)
        import prefect

        from .flow_run import run_name

        summary, _, own_fields = (inspect.getdoc(function) or "").partition("\n\nArgs:\n")
        run.__doc__ = f"{summary}\n\nArgs:{_SHARED_FIELDS}{own_fields}"
        return prefect.flow(
            name=f"censreg-{command}",
            description=" ".join(summary.split()),
            flow_run_name=lambda: run_name(command),
            persist_result=False,
            # Prefect's check would refuse a Path for a str, and the flows check their arguments.
            validate_parameters=False,
        )(run)

    return decorate


def step(name: str, function: Callable[P, R], retried: bool = False) -> Callable[P, R]:
    """A task that follows the one before it. One that is `retried` must be safe to repeat."""

    def call(*arguments: P.args, **named: P.kwargs) -> R:
        if (run := _RUN.get()) is None:
            return function(*arguments, **named)
        return run.step(name, lambda: function(*arguments, **named), retried)

    return call


def current_run() -> "FlowRun | None":
    return _RUN.get()


def link(title: str, url: str) -> None:
    """Offer a page in the run's artifact."""
    if run := _RUN.get():
        run.links[title] = url


def _is_run_by_engine(function: object) -> bool:
    """And not called as `flow.fn`, which may be done within a user's own flow."""
    context = sys.modules.get("prefect.context")
    running = context and context.FlowRunContext.get()
    return bool(running and running.flow and running.flow.fn is function)
