"""The application, and the options that its commands share."""

import inspect
import os
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from functools import wraps
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..home.folder import Home
from ..home.workspace import Workspace
from .printing import Describe, Result, finish, typed

if TYPE_CHECKING:
    from censreg.project.file import Project

    from ..tracking.store import Store


app = typer.Typer(
    help="Bayesian prediction from covariates that fall below detection limits.",
    epilog="Example: censreg init results.xlsx --response lead && censreg train project.toml",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)

HomeOption = Annotated[
    Path | None,
    typer.Option("--home", help="The home folder [default: $CENSREG_HOME or ./mlruns]."),
]
DataOption = Annotated[
    str | None, typer.Option("--data", metavar="PATH", help="Use this in place of data.path.")
]
SetOption = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Override a key, as in model.draws=200."),
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print one JSON object on stdout.")]


@app.callback(invoke_without_command=True)
def _before_any_command(
    home: HomeOption = None,
    version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
) -> None:
    if version:
        print(import_module("censreg").__version__)
        raise typer.Exit
    if home is not None:
        os.environ["CENSREG_HOME"] = str(home)


def command(example: str) -> Callable[[Callable[..., None]], Any]:
    return app.command(epilog=f"\b\nExample:\n  censreg {example}")


@dataclass(frozen=True)
class Job:
    """The argument and options of every command on one project."""

    project: Annotated[Path, typer.Argument(metavar="PROJECT", help="The project file.")]
    data: DataOption = None
    overrides: SetOption = None
    home: HomeOption = None
    as_json: JsonOption = False

    def open(self) -> "Project":
        from censreg.project.file import load_project

        return load_project(self.project, self.data, self.overrides or ())

    def store(self) -> "Store":
        from ..tracking.store import Store

        project = self.open()
        return Store(Workspace.of(Home.at(self.home), project))

    def run(
        self, flow: str, describe: Describe, needs_engine: bool = True, **arguments: Any
    ) -> None:
        self.open()  # a fault in the project file should not wait for a server
        arguments |= {"project": self.project, "data": self.data, "overrides": self.overrides or []}
        self.finish(run_flow(flow, self.home, needs_engine, **arguments), describe)

    def finish(self, result: Result, describe: Describe) -> None:
        finish(result, self.as_json, describe)

    def suggest(self, name: str, *words: object) -> str:
        return typed(name, self.project, *words, home=self.home)


def project_command(example: str) -> Callable[[Callable[..., None]], Any]:
    """As `command`, for a function that takes a `Job` first."""
    project, *options = inspect.signature(Job).parameters.values()

    def register(function: Callable[..., None]) -> Any:
        @wraps(function)
        def call(**given: Any) -> None:
            function(Job(*(given.pop(shared.name) for shared in [project, *options])), **given)

        _, *own = inspect.signature(function).parameters.values()
        vars(call)["__signature__"] = inspect.Signature([project, *own, *options])
        return command(example)(call)

    return register


def run_flow(name: str, home: Path | None, needs_engine: bool = True, **arguments: Any) -> Result:
    """Run a flow, named as in "train.retrain". Only one that `needs_engine` starts a server."""
    from censreg.progress import progress_bar

    from ..runtime.tasks import do_without_engine
    from ..services.prefect_server import for_one_command, running_server

    (module, function), place = name.split("."), Home.at(home)
    values = {key: str(v) if isinstance(v, Path) else v for key, v in arguments.items()}
    with ExitStack() as stack:
        stack.enter_context(progress_bar(f"censreg {function.replace('score_', '')}"))
        if needs_engine or running_server(place):
            stack.enter_context(
                for_one_command(place, lambda: import_module(f"...{module}", __name__))
            )
        else:
            do_without_engine()
        flow = getattr(import_module(f"...{module}", __name__), function)
        if "home" in inspect.signature(getattr(flow, "fn", flow)).parameters:
            values["home"] = str(place.path)
        return flow(**values)
