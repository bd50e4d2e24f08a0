"""Commands that fit and use a model: train, retrain, summary, score, impute, inbox and compile."""

import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import typer

from censreg.errors import count_of, quoted

from .common import Job, JsonOption, command, project_command
from .printing import Result, columns, finish, nearby, number, typed

RowsFile = Annotated[Path, typer.Argument(metavar="FILE", help="Raw rows: a file, folder or glob.")]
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
    unlabelled = f" and {result['unlabelled']:,} without" if result["unlabelled"] else ""
    yield (
        f"Read {count_of(result['labelled'], 'row')} with a response{unlabelled}. "
        f"{count_of(result['covariates'], 'covariate')}, {result['censored_share']:.0%} censored."
    )
    if result["silent_columns"]:
        yield f"Taken as missing since they went silent: {quoted(result['silent_columns'], 30)}."
    if result.get("skipped"):
        yield f"Skipped. {result['reason']}"
        return
    metrics, version = result["metrics"], result["version"]
    dropout = ", with random dropouts" if metrics["dropout"] else ""
    components = count_of(metrics["components"], "component")
    if chains := metrics.get("pool_chains"):
        yield f"Fitted a pool of {chains} chains. Those with the most weight have {components}."
    else:
        yield f"Fitted {components}{dropout}."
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
    else:
        yield (
            f"RMSE {number(metrics['rmse'], '.4g')}{' on the log scale' * result['log_response']}. "
            f"The 90% intervals covered {number(metrics['coverage_90'], '.0%')}."
        )
    outcome = "is the champion" if result["promoted"] else "was not promoted"
    yield f"Version {version} {outcome}. {result['reason']}"
    place, ui = nearby(result["home"]), typed("ui", home=job.home)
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
    version: Annotated[
        int | None, typer.Option(metavar="V", help="This version, and not the champion.")
    ] = None,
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
) -> None:
    """Score a file's rows with the champion."""

    def describe(result: Result) -> Iterator[str]:
        rows, log_score = count_of(result["rows"], "row"), number(result["log_score"])
        yield f"Scored {rows} with version {result['version']} into {out}."
        if result["labelled"]:
            yield f"Log score per row on the {result['labelled']:,} with a response: {log_score}"

    options = {"exact": exact, "journal": not no_journal, "skip_bad_rows": skip_bad_rows}
    job.run("score.score", describe, file=file, out=out, **options)


@project_command("impute project.toml results.csv --out imputed.csv --size 20")
def impute(
    job: Job,
    file: RowsFile,
    out: OutOption,
    size: Annotated[
        int, typer.Option(metavar="M", min=1, max=10_000, help="The number of completed copies.")
    ] = 20,
) -> None:
    """Write multiple imputations by the champion, in the long layout that R's mice reads."""

    def describe(result: Result) -> Iterator[str]:
        rows = count_of(result["rows"], "row")
        yield f"Wrote {rows} as they stand (.imp 0) and completed (.imp 1 to {size}) into {out}."
        yield "In R, mice::as.mids() reads that table."

    job.run("impute.impute", describe, file=file, out=out, size=size)


@project_command("inbox project.toml")
def inbox(job: Job) -> None:
    """Score the files that wait in the inbox, once. `censreg up` does so as they arrive."""

    def describe(result: Result) -> Iterator[str]:
        yield f"Scored {count_of(len(result['scored']), 'file')} in {nearby(result['inbox'])}."
        for name, reason in result["set_aside"].items():
            yield f"Set aside {name}: {reason}"

    job.run("score.score_inbox", describe)
