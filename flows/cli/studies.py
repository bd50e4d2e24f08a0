"""Commands that make a study: effects, backtest, compare, simulate and reproduce."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import typer

from censreg.errors import InputError

from ..accounts.studies import of_backtest, of_comparison, of_reproduction
from .common import HomeOption, Job, JsonOption, command, project_command, run_flow
from .printing import Result, finish, typed


@project_command("effects project.toml --out report.html")
def effects(
    job: Job,
    out: Annotated[
        Path,
        typer.Option(metavar="REPORT", help="The HTML file. Its table goes beside it, as .csv."),
    ] = Path("effects.html"),
) -> None:
    """Estimate the exposures' effects and their intervals, and write a report."""
    from ..accounts.effects import of_effects

    job.run("effects.effects", lambda result: of_effects(result).lines, out=out)


@project_command("backtest project.toml --retrain-every 30d")
def backtest(
    job: Job,
    folds: Annotated[int, typer.Option(metavar="N", min=1, help="The number of folds.")] = 5,
    retrain_every: Annotated[
        str | None,
        typer.Option(
            metavar="INTERVAL",
            help="Replay history with this interval: as in 30d, or a number in the time column's "
            "units, or of rows if there is none.",
        ),
    ] = None,
    dask: Annotated[
        str | None,
        typer.Option(metavar="ADDRESS", help='Run folds on a Dask scheduler, or "local".'),
    ] = None,
    vary: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY=A,B",
            help="Run these settings against each other, in place of the rivals. Repeatable.",
        ),
    ] = None,
) -> None:
    """Compare the model with a forest, a Gaussian process, boosted trees and substitution."""

    def describe(result: Result) -> Iterator[str]:
        yield from of_backtest(result).lines
        yield f"Plots, and one run per method: {typed('ui', home=job.home)}"

    options = {"folds": folds, "retrain_every": retrain_every, "dask": dask, "vary": vary or []}
    job.run("backtest.backtest", describe, True, **options)


@project_command("compare project.toml 1 2 --plot versions.png")
def compare(
    job: Job,
    versions: Annotated[
        list[int] | None,
        typer.Argument(metavar="[V1 V2 ...]", help="The versions [default: the latest two]."),
    ] = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FIGURE", help="Draw the result: .png, .pdf or .svg.")
    ] = None,
) -> None:
    """Score versions on the same rows, which none of them has learnt from."""

    def describe(result: Result) -> Iterator[str]:
        yield from of_comparison(result).lines
        yield f"The plot, and each row's scores: {typed('ui', home=job.home)}"

    job.run("compare.compare", describe, versions=versions or [], plot=plot)


@command("simulate --out paper && censreg train paper/project.toml")
def simulate(
    out: Annotated[Path, typer.Option(metavar="FOLDER", help="Where to write.")] = Path(
        "simulated"
    ),
    rows: Annotated[int, typer.Option(min=10, help="Rows in each of the two files.")] = 1000,
    groups: Annotated[str, typer.Option(help="The sizes of the groups of covariates.")] = "25,15",
    correlation: Annotated[float, typer.Option(help="Within a group.")] = 0.8,
    censored: Annotated[float, typer.Option(help="The share of cells to censor.")] = 0.4,
    auxiliary: Annotated[int, typer.Option(min=0, help="The number of auxiliary variables.")] = 0,
    seed: Annotated[int, typer.Option(min=0)] = 0,
    force: Annotated[bool, typer.Option("--force", help="Overwrite existing files.")] = False,
    as_json: JsonOption = False,
) -> None:
    """Write the paper's simulated data, with a project file."""
    from censreg.paper.simulated_project import write_simulation
    from censreg.paper.simulation import paper_problem

    def describe(result: Result) -> Iterator[str]:
        delta = result["delta"]
        yield f"Wrote {rows:,} training and {rows:,} test rows to {out}, with Delta = {delta:.3f}."
        yield f"Next: {typed('train', result['project'])}"

    if not all(size.strip().isdecimal() for size in groups.split(",")):
        raise InputError(f"--groups takes whole numbers, as in 25,15, not {groups!r}.")
    sizes = [int(size) for size in groups.split(",")]
    data = paper_problem(2 * rows, sizes, correlation, censored, auxiliary, seed)
    finish(write_simulation(out, data, force), as_json, describe)


@command("reproduce --quick")
def reproduce(
    quick: Annotated[bool, typer.Option("--quick", help="Use shorter chains.")] = False,
    radio: Annotated[
        Path | None,
        typer.Option(metavar="PROJECT", help="Radio data to stand in for the paper's own."),
    ] = None,
    home: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Rerun the experiments of Svahn and Villani, and log their tables and figures to MLflow."""

    def describe(result: Result) -> Iterator[str]:
        yield from of_reproduction(result).lines
        yield f"The figures are in the experiment {result['experiment']}: {typed('ui', home=home)}"

    finish(run_flow("reproduce.reproduce", home, quick=quick, radio=radio), as_json, describe)
