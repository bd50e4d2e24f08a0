"""Commands that run a project, or have workers run it: up, serve, deploy and ui."""

import os
import shlex
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from censreg.errors import InputError, heard_warnings

from ..home.folder import Home
from .common import DataOption, HomeOption, Job, JsonOption, SetOption, command, project_command
from .printing import Result, finish

if TYPE_CHECKING:
    from censreg.project.file import Project

PortOption = Annotated[
    int | None, typer.Option(metavar="N", min=1, max=65535, help="The home remembers it.")
]
HostOption = Annotated[
    str, typer.Option(help="The endpoint's address. Beyond loopback it needs $CENSREG_TOKEN.")
]
ProjectsArgument = Annotated[
    list[Path], typer.Argument(metavar="PROJECT...", help="Project files.")
]


@command("up wifi.toml metals.toml --port 8750")
def up(
    projects: ProjectsArgument,
    port: PortOption = None,
    host: HostOption = "127.0.0.1",
    data: DataOption = None,
    overrides: SetOption = None,
    home: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Run the endpoint (on --port), the schedule, the inbox, and Prefect's and MLflow's UIs."""
    from ..services import supervisor

    loaded = [Job(path, data, overrides).open() for path in projects]
    warnings = _unscheduled(loaded) + [
        f"Other machines cannot see the inbox of {p.name!r}, or its alarms. If there are any, set "
        "inbox.path to a folder that all see."
        for p in loaded
        if p.settings.journal.url and not p.settings.inbox.path
    ]

    def announce(result: Result) -> None:
        finish(result | {"warnings": warnings}, as_json, _links)

    supervisor.up(Home.at(home), loaded, overrides or [], host, port, announce)


@command("serve wifi.toml metals.toml --port 8750")
def serve(
    projects: ProjectsArgument,
    port: Annotated[int | None, typer.Option(metavar="N", min=1, max=65535)] = None,
    host: HostOption = "127.0.0.1",
    data: DataOption = None,
    overrides: SetOption = None,
    home: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Run the endpoint alone, and log its requests. Any number of copies may run."""
    loaded = [Job(path, data, overrides).open() for path in projects]
    from ..services import serving

    def announce(result: Result) -> None:
        finish(result, as_json, _links)

    serving.serve(Home.at(home), loaded, overrides or [], host, port, announce)


@project_command("deploy project.toml --work-pool lab")
def deploy(
    job: Job,
    work_pool: Annotated[str, typer.Option(metavar="POOL", help="A work pool of Prefect's.")],
) -> None:
    """Put the flows on a work pool of the server at $PREFECT_API_URL, for Prefect's workers."""
    project = job.open()
    if not os.environ.get("PREFECT_API_URL"):
        raise InputError("Set PREFECT_API_URL to the Prefect server that the workers use.")
    from ..services import deployments, supervisor

    def describe(result: Result) -> Iterator[str]:
        yield f"Deployed {project.name!r} to the work pool {work_pool!r}."
        yield from (f"  {name:13}{page}" for name, page in result["deployments"].items())
        yield f"Next, on each worker: prefect worker start --pool {shlex.quote(work_pool)}"

    arguments = supervisor.flow_arguments(project, job.overrides or [])
    with heard_warnings() as warnings:
        result = deployments.deploy(Home.at(job.home), project, arguments, work_pool)
    job.finish(result | {"warnings": _unscheduled([project]) + warnings}, describe)


@command("ui")
def ui(port: PortOption = None, home: HomeOption = None, as_json: JsonOption = False) -> None:
    """Run the MLflow UI alone."""
    from ..services import supervisor

    supervisor.ui(Home.at(home), port, lambda result: finish(result, as_json, _links))


def _unscheduled(projects: list["Project"]) -> list[str]:
    return [
        f'{p.name!r} will not be retrained. Add cron = "0 2 * * *" under [schedule] in {p.path}.'
        for p in projects
        if not p.settings.schedule.is_set
    ]


def _links(result: Result) -> Iterator[str]:
    names = [key for key in ("mlflow", "prefect", "scoring") if key in result]
    yield "Ready: " + "  ".join(f"{key} {result[key]}" for key in names)
    if "docs" in result:
        yield f"Try the endpoint at {result['docs']}"
        yield f"Prometheus reads {result['metrics']}"
    for name, links in result["projects"].items():
        yield name
        yield from (f"  {key:9}{link}" for key, link in links.items())
    yield "Ctrl-C stops it."
