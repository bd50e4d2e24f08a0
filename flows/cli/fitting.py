"""Commands that fit and use a model: train, retrain, summary, score, impute, inbox and compile."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import typer

from ..accounts.scoring import of_imputing, of_inbox, of_scoring
from ..accounts.training import of_training
from ..runtime.text import columns, nearby, number
from .common import Job, JsonOption, command, project_command
from .printing import Result, finish, typed

RowsFile = Annotated[Path, typer.Argument(metavar="FILE", help="Raw rows: a file, folder or glob.")]
VersionOption = Annotated[
    int | None, typer.Option("--version", metavar="V", help="This version, and not the champion.")
]
OutOption = Annotated[Path, typer.Option("--out", metavar="OUT", help="The file to write.")]


@project_command("train project.toml --set model.random_state=1")
def train(
    job: Job,
    no_promote: Annotated[
        bool, typer.Option("--no-promote", help="Register the version, and leave the champion.")
    ] = False,
) -> None:
    """Validate, fit, evaluate, log to MLflow, and pass the model through the gate."""
    job.run("train.train", lambda result: _training(result, job), promote=not no_promote)


@project_command("retrain project.toml")
def retrain(job: Job) -> None:
    """Refit exactly on all rows, the scored ones too. The schedule runs this."""
    job.run("train.retrain", lambda result: _training(result, job))


def _training(result: Result, job: Job) -> Iterator[str]:
    yield from of_training(result).lines
    if result.get("skipped"):
        return
    version = result["version"]
    place = "MLflow" if os.environ.get("MLFLOW_TRACKING_URI") else nearby(result["home"])
    ui = typed("ui", home=job.home)
    yield f"The run, with its draws, plots and model, is recorded in {place}: see it with `{ui}`."
    if result["promoted"]:
        yield f"Next: {job.suggest('summary')}"
        yield f"      {job.suggest('score', 'FILE', '--out', 'scores.csv')}"
    else:
        yield f"Next: {job.suggest('summary', '--version', version)}"
        yield f"      {job.suggest('promote', version)}   (to use it all the same)"


@command("compile")
def compile(as_json: JsonOption = False) -> None:
    """Compile every kernel now, as for an image or a worker, so that no fit waits for it."""
    from censreg.estimators.compiling import compile_all

    result = {"cache": str(compile_all())}
    finish(result, as_json, lambda _: iter([f"The compiled kernels are in {result['cache']}."]))


@project_command("summary project.toml --out effects.csv --plot effects.png")
def summary(
    job: Job,
    version: VersionOption = None,
    out: Annotated[Path | None, typer.Option(metavar="OUT", help="Write the table here.")] = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FIGURE", help="Draw the effects: .png, .pdf or .svg.")
    ] = None,
) -> None:
    """Print the table of effects."""
    from ..lifecycle.reports import effects

    job.finish(effects(job.open(), job.store(), version, out, plot), _effects)


def _effects(result: Result) -> Iterator[str]:
    rows = [
        [
            row["term"],
            number(row["estimate"], "#.3g"),
            f"{number(row['lower'], '#.3g')} to {number(row['upper'], '#.3g')}",
            number(row["share_censored"], ".0%"),
            number(row["ess"], ",.0f"),
            number(row["rhat"]),
            row["note"]
            if row["estimate"] is None
            else row["scale"] + (f", {row['reference']}" if row["reference"] else ""),
        ]
        for row in result["effects"]
    ]
    yield f"Version {result['version']}"
    header = ["term", "estimate", "95% interval", "censored", "ESS", "R-hat", "scale"]
    yield from columns(header, rows, left=(0, 6))
    yield from result["verdicts"]


@project_command("score project.toml new.csv --out scores.csv")
def score(
    job: Job,
    file: RowsFile,
    out: OutOption,
    exact: Annotated[bool, typer.Option("--exact", help="Refit with these rows first.")] = False,
    no_journal: Annotated[
        bool, typer.Option("--no-journal", help="Keep these rows out of later retraining.")
    ] = False,
    skip_bad_rows: Annotated[
        bool, typer.Option("--skip-bad-rows", help="Score the good rows, and list the others.")
    ] = False,
    version: VersionOption = None,
) -> None:
    """Score a file's rows with the champion."""
    options = {"exact": exact, "journal": not no_journal, "skip_bad_rows": skip_bad_rows}
    job.run(
        "score.score", lambda result: of_scoring(result).lines, needs_engine=False,
        file=file, out=out, version=version, **options,
    )  # fmt: skip


@project_command("impute project.toml results.csv --out imputed.csv --size 20")
def impute(
    job: Job,
    file: RowsFile,
    out: OutOption,
    size: Annotated[
        int, typer.Option(metavar="M", min=1, max=10_000, help="The number of completed copies.")
    ] = 20,
    version: VersionOption = None,
) -> None:
    """Write multiple imputations by the champion, in the long layout that R's mice reads."""
    job.run(
        "impute.impute",
        lambda result: of_imputing(result).lines,
        file=file,
        out=out,
        size=size,
        version=version,
    )


@project_command("inbox project.toml")
def inbox(job: Job) -> None:
    """Score the files that wait in the inbox, once. `censreg up` does so as they arrive."""
    job.run("score.score_inbox", lambda result: of_inbox(result).lines)
