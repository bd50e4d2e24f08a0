"""Commands that fit and use a model: train, retrain, summary, score, impute and inbox."""

import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import typer

from censreg.errors import count_of

from .common import (
    DataOption,
    HomeOption,
    JsonOption,
    ProjectFile,
    Result,
    SetOption,
    columns,
    command,
    finish,
    nearby,
    number,
    open_project,
    open_store,
    run_flow,
    typed,
)  # fmt: skip

RowsFile = Annotated[Path, typer.Argument(metavar="FILE", help="Raw rows: a file, folder or glob.")]
OutOption = Annotated[Path, typer.Option("--out", metavar="OUT", help="The file to write.")]


@command("train project.toml --set model.random_state=1")
def train(
    project: ProjectFile,
    no_promote: Annotated[
        bool, typer.Option("--no-promote", help="Register the version, and leave the champion.")
    ] = False,
    data: DataOption = None,
    overrides: SetOption = None,
    home: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Validate, fit, evaluate, log to MLflow, and pass the model through the gate."""
    result = run_flow(
        "train.train", home, project=project, data=data, overrides=overrides, promote=not no_promote
    )
    finish(result, as_json, lambda result: _training(result, project, home))


@command("retrain project.toml")
def retrain(
    project: ProjectFile,
    data: DataOption = None,
    overrides: SetOption = None,
    home: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Refit exactly on all rows, the scored ones too. The schedule runs this."""
    result = run_flow("train.retrain", home, project=project, data=data, overrides=overrides)
    finish(result, as_json, lambda result: _training(result, project, home))


def _training(result: Result, project: Path, home: Path | None) -> Iterator[str]:
    unlabelled = f" and {result['unlabelled']:,} without" if result["unlabelled"] else ""
    yield (
        f"Read {count_of(result['labelled'], 'row')} with a response{unlabelled}. "
        f"{count_of(result['covariates'], 'covariate')}, {result['censored_share']:.0%} censored."
    )
    if result.get("skipped"):
        yield f"Skipped. {result['reason']}"
        return
    metrics, version = result["metrics"], result["version"]
    dropout = ", with random dropouts" if metrics["dropout"] else ""
    yield f"Fitted {count_of(metrics['components'], 'component')}{dropout}."
    yield from (textwrap.fill(text, 100, subsequent_indent="  ") for text in result["verdicts"])
    yield f"Log score per row on {metrics['rows_held_out']:,} held-out rows (higher is better):"
    yield f"  censreg             {number(metrics['log_score'])}"
    yield (
        f"  limit substituted   {number(metrics['log_score_limit'])}   censreg gains "
        f"{number(metrics['gain_over_limit'], '+.3f')} "
        f"(standard error {number(metrics['gain_over_limit_se'])})"
    )
    if "auc" in metrics:
        yield f"Brier score {number(metrics['brier'])}, AUC {number(metrics['auc'])}."
    outcome = "is the champion" if result["promoted"] else "was not promoted"
    yield f"Version {version} {outcome}. {result['reason']}"
    place, ui = nearby(result["home"]), typed("ui", home=home)
    yield f"The run, with its draws, plots and model, is recorded in {place}: see it with `{ui}`."
    if result["promoted"]:
        yield f"Next: {typed('summary', project, home=home)}"
        yield f"      {typed('score', project, 'FILE', '--out', 'scores.csv', home=home)}"
    else:
        yield f"Next: {typed('summary', project, '--version', version, home=home)}"
        yield f"      {typed('promote', project, version, home=home)}   (to use it all the same)"


@command("summary project.toml --out effects.csv --plot effects.png")
def summary(
    project: ProjectFile,
    version: Annotated[
        int | None, typer.Option(metavar="V", help="This version, and not the champion.")
    ] = None,
    out: Annotated[Path | None, typer.Option(metavar="OUT", help="Write the table here.")] = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FIGURE", help="Draw the effects: .png, .pdf or .svg.")
    ] = None,
    data: DataOption = None,
    overrides: SetOption = None,
    home: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Print the table of effects."""
    from ..lifecycle.reports import effects

    loaded = open_project(project, data, overrides)
    finish(effects(loaded, open_store(loaded, home), version, out, plot), as_json, _effects)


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


@command("score project.toml new.csv --out scores.csv")
def score(
    project: ProjectFile,
    file: RowsFile,
    out: OutOption,
    exact: Annotated[bool, typer.Option("--exact", help="Refit with these rows first.")] = False,
    no_journal: Annotated[
        bool, typer.Option("--no-journal", help="Keep these rows out of later retraining.")
    ] = False,
    data: DataOption = None,
    overrides: SetOption = None,
    home: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Score a file's rows with the champion."""

    def describe(result: Result) -> Iterator[str]:
        rows, log_score = count_of(result["rows"], "row"), number(result["log_score"])
        yield f"Scored {rows} with version {result['version']} into {out}."
        if result["labelled"]:
            yield f"Log score per row on the {result['labelled']:,} with a response: {log_score}"

    result = run_flow(
        "score.score", home, project=project, data=data, overrides=overrides, file=file, out=out,
        exact=exact, journal=not no_journal,
    )  # fmt: skip
    finish(result, as_json, describe)


@command("impute project.toml results.csv --out imputed.csv --size 20")
def impute(
    project: ProjectFile,
    file: RowsFile,
    out: OutOption,
    size: Annotated[
        int, typer.Option(metavar="M", min=1, max=10_000, help="The number of completed copies.")
    ] = 20,
    data: DataOption = None,
    overrides: SetOption = None,
    home: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Write multiple imputations by the champion, in the long layout that R's mice reads."""

    def describe(result: Result) -> Iterator[str]:
        rows = count_of(result["rows"], "row")
        yield f"Wrote {rows} as they stand (.imp 0) and completed (.imp 1 to {size}) into {out}."
        yield "In R, mice::as.mids() reads that table."

    result = run_flow(
        "impute.impute", home, project=project, data=data, overrides=overrides, file=file, out=out,
        size=size,
    )  # fmt: skip
    finish(result, as_json, describe)


@command("inbox project.toml")
def inbox(
    project: ProjectFile,
    data: DataOption = None,
    overrides: SetOption = None,
    home: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Score the files that wait in the inbox, once. `censreg up` does so as they arrive."""

    def describe(result: Result) -> Iterator[str]:
        yield f"Scored {count_of(len(result['scored']), 'file')} in {nearby(result['inbox'])}."
        for name, reason in result["set_aside"].items():
            yield f"Set aside {name}: {reason}"

    result = run_flow("score.score_inbox", home, project=project, data=data, overrides=overrides)
    finish(result, as_json, describe)
