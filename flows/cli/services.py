"""Commands that keep running: up and ui."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import typer

from ..home.folder import Home
from .common import DataOption, HomeOption, Job, JsonOption, SetOption, command
from .printing import Result, finish

PortOption = Annotated[
    int | None, typer.Option(metavar="N", min=1, max=65535, help="The home remembers it.")
]


@command("up wifi.toml metals.toml --port 8750")
def up(
    projects: Annotated[list[Path], typer.Argument(metavar="PROJECT...", help="Project files.")],
    port: PortOption = None,
    host: Annotated[
        str, typer.Option(help="The endpoint's address. Beyond loopback it needs $CENSREG_TOKEN.")
    ] = "127.0.0.1",
    data: DataOption = None,
    overrides: SetOption = None,
    home: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Run the endpoint (on --port), the schedule, the inbox, and Prefect's and MLflow's UIs."""
    from ..services import supervisor

    loaded = [Job(path, data, overrides).open() for path in projects]
    warnings = [
        f'{p.name!r} will not be retrained. Add cron = "0 2 * * *" under [schedule] in {p.path}.'
        for p in loaded
        if not p.settings.schedule.is_set
    ]

    def announce(result: Result) -> None:
        finish(result | {"warnings": warnings}, as_json, _links)

    supervisor.up(Home.at(home), loaded, overrides or [], host, port, announce)


@command("ui")
def ui(port: PortOption = None, home: HomeOption = None, as_json: JsonOption = False) -> None:
    """Run the MLflow UI alone."""
    from ..services import supervisor

    supervisor.ui(Home.at(home), port, lambda result: finish(result, as_json, _links))


def _links(result: Result) -> Iterator[str]:
    names = [key for key in ("mlflow", "prefect", "scoring") if key in result]
    yield "Ready: " + "  ".join(f"{key} {result[key]}" for key in names)
    if "docs" in result:
        yield f"Try the endpoint at {result['docs']}"
    for name, links in result["projects"].items():
        yield name
        yield from (f"  {key:9}{link}" for key, link in links.items())
    yield "Ctrl-C stops it."
