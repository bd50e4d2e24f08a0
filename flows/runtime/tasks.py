"""How our flows use Prefect: coarse tasks, with nothing cached or stored. MLflow is the record."""

from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar, cast

import prefect
from prefect.cache_policies import NO_CACHE
from prefect.utilities.annotations import quote

P = ParamSpec("P")
R = TypeVar("R")


def flow(function: Callable[P, R]) -> "prefect.Flow[P, R]":
    name = f"censreg-{function.__name__.replace('_', '-')}"
    # Prefect's own check would refuse a Path for a str, and the flows check their arguments.
    return prefect.flow(name=name, persist_result=False, validate_parameters=False)(function)


def as_task(function: Callable[..., Any]) -> "prefect.Task[Any, Any]":
    name = function.__name__.lstrip("_").replace("_", " ")
    return prefect.task(name=name, cache_policy=NO_CACHE, persist_result=False)(function)


def step(function: Callable[P, R]) -> Callable[P, R]:
    """Run as a task. Quoting stops Prefect from walking through, and copying, large arguments."""
    task = as_task(function)

    def call(*arguments: P.args, **named: P.kwargs) -> R:
        return cast(R, task(*map(quote, arguments), **{k: quote(v) for k, v in named.items()}))

    return call
