"""Commands that study the method: backtest, simulate and reproduce."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import typer

from censreg.errors import InputError, count_of

from .common import HomeOption, Job, JsonOption, command, project_command, run_flow
from .printing import Result, columns, finish, number, typed

_SCORES = {
    "log_score": ("log score", ".3f"),
    "rmse": ("RMSE", ".3g"),
    "crps": ("CRPS", ".3g"),
    "coverage": ("90% coverage", ".1%"),
    "brier": ("Brier", ".4f"),
    "auc": ("AUC", ".3f"),
}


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
) -> None:
    """Compare the model with a forest, a Gaussian process, boosted trees and substitution."""

    def describe(result: Result) -> Iterator[str]:
        scores = [key for key in _SCORES if key in result["methods"]["censreg"]]
        rows = [
            [name, *(cell for key in scores for cell in _pair(name, figures, key))]
            for name, figures in result["methods"].items()
        ]
        scored, made = count_of(result["rows"], "row"), count_of(result["folds"], "fold")
        yield f"{scored} in {made} ({result['fold_kind']})."
        yield from columns(["method", *(h for key in scores for h in (_SCORES[key][0], ""))], rows)
        yield "Beside each figure: its difference from censreg's (and its standard error)."
        yield f"Plots, and one run per method: {typed('ui', home=job.home)}"

    job.run("backtest.backtest", describe, folds=folds, retrain_every=retrain_every, dask=dask)


def _pair(name: str, figures: Result, key: str) -> tuple[str, str]:
    form = _SCORES[key][1]
    form_of_gap = ".2g" if form == ".3g" else form
    gap = number(figures[f"{key}_difference"], f"+{form_of_gap}")
    error = number(figures[f"{key}_difference_se"], form_of_gap)
    return number(figures[key], form), "" if name == "censreg" else f"{gap} ({error})"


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
        for table in result["tables"].values():
            rows = [[name, *map(_figure, row.values())] for name, row in table["rows"].items()]
            yield table["title"]
            yield from columns(["", *next(iter(table["rows"].values()))], rows)
            yield ""
        yield f"The figures are in the experiment {result['experiment']}: {typed('ui', home=home)}"

    finish(run_flow("reproduce.reproduce", home, quick=quick, radio=radio), as_json, describe)


def _figure(value: float | None) -> str:
    return number(value, ".0f" if value and abs(value) >= 100 else ".3g")
