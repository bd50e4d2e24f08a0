"""Commands on the champion: status, history, promote, rollback and resume."""

from collections.abc import Callable, Iterator
from dataclasses import asdict
from typing import Annotated, Any

import typer

from censreg.errors import count_of, heard_warnings, quoted

from ..home.folder import Home
from ..home.workspace import Workspace
from ..runtime.text import columns, nearby, number
from .common import Job, project_command
from .printing import Result

ReasonOption = Annotated[str, typer.Option("--reason", help="Kept with the decision.")]


@project_command("status project.toml --check")
def status(
    job: Job,
    check: Annotated[bool, typer.Option("--check", help="Exit 1 if there is an alarm.")] = False,
) -> None:
    """Show the champion, recent runs, rows waiting, drift and the next run."""
    from ..lifecycle.status import status as status_of
    from ..services import watcher

    workspace = Workspace.of(Home.at(job.home), project := job.open())
    with heard_warnings() as warnings:
        watcher.ask_about_pause(workspace, project)
        # With other settings, the alarms would not be those of the project in service.
        announces = not (job.data or job.overrides) and watcher.sees_all(workspace, project)
        result = status_of(project, workspace.home, announces=announces)
        if announces:
            watcher.deliver(workspace)
    result["warnings"] += warnings
    job.finish(result, _status)
    if check and result["alarms"]:
        raise typer.Exit(1)


def _status(result: Result) -> Iterator[str]:
    hold = " Promotion is on hold until `censreg resume`." if result["on_hold"] else ""
    champion = f"version {result['champion']}" if result["champion"] else "none"
    yield f"Champion: {champion}.{hold}"
    if runs := result["recent_runs"]:
        rows = [[r["version"], r["time"], number(r["log_score"]), r["standing"]] for r in runs]
        table = columns(["version", "time", "log score", "standing"], rows, (1, 3))
        yield from (f"  {line}" for line in table)
        if len(runs) > 1:
            yield "  Each score is on its own holdout. `censreg compare` scores on common rows."
    labelled, unlabelled = result["waiting"]["labelled"], result["waiting"]["unlabelled"]
    yield f"New since the fit: {count_of(labelled, 'labelled row')}, {unlabelled:,} unlabelled."
    if result["drift"]:
        yield from _drift(result["drift"])
    yield from map(_served, result["served"])
    yield f"Inbox: {nearby(result['inbox'])}, {count_of(result['files_waiting'], 'file')} waiting."
    if result["delayed"]:
        yield f"Delayed, since the last line has no end: {quoted(result['delayed'])}."
    stopped = "" if result["services_running"] else ", if `censreg up` or a worker runs by then"
    none = "The schedule is paused in Prefect." if result["schedule_paused"] else "No schedule."
    yield f"Next run: {result['next_run']}{stopped}." if result["next_run"] else none
    yield from [f"ALARM: {alarm}" for alarm in result["alarms"]] or ["No alarms."]


def _served(scores: Result) -> str:
    figures = [
        f"{name} {scores[key]:{form}}"
        for key, name, form in [
            ("log_score", "log score", ".3f"),
            ("brier", "Brier score", ".3f"),
            ("rmse", "RMSE", ".4g"),
            ("coverage_90", "90% intervals covered", ".0%"),
        ]
        if scores.get(key) is not None
    ]
    rows = count_of(scores["rows"], "labelled row")
    return f"As served by version {scores['version']}: {', '.join([rows, *figures])}."


def _drift(drift: Result) -> Iterator[str]:
    scored, trained = drift["scored_rows"], drift["training_rows"]
    yield f"Scored since the fit: {count_of(scored, 'row')}, against {trained:,} in training."
    if (share := drift["censored_share"]) is not None:
        before = drift["training_censored_share"]
        yield f"Censored: {share:.0%} of new cells, {before:.0%} in training."
    if (score := drift["log_score"]) is not None:
        held_out = number(drift["held_out_log_score"])
        yield f"Log score: {score:.3f} on new labels, {held_out} on the holdout."
    if drift["silent_columns"]:
        yield f"Silent: {quoted(drift['silent_columns'], 30)}."


@project_command("history project.toml")
def history(job: Job) -> None:
    """List every decision on the champion, the oldest first."""
    from ..tracking import decisions, standing

    def describe(result: Result) -> Iterator[str]:
        for decision in result["decisions"]:
            yield f"{decision['time']}  {_sentence(decision)}"
            for key, change in decision["changed_settings"].items():
                is_whole = isinstance(change, dict)  # a long one is kept only as the word "changed"
                detail = "{from} -> {to}".format(**change) if is_whole else change
                yield f"    {key}: {detail}"
        if not result["decisions"]:
            yield "There are no decisions yet."

    with heard_warnings() as warnings:
        found = decisions.history(store := job.store().impatient())
        standing.try_to_update(store, found)
    job.finish({"decisions": [*map(asdict, found)], "warnings": warnings}, describe)


@project_command("promote project.toml 3")
def promote(
    job: Job,
    version: Annotated[int, typer.Argument(help="The version to put in service.")],
    reason: ReasonOption = "",
) -> None:
    """Make a version the champion, whatever the gate said."""
    from ..lifecycle import promotion

    _decide(job, promotion.promote, version, reason)


@project_command("rollback project.toml")
def rollback(job: Job, reason: ReasonOption = "") -> None:
    """Go back to the previous champion, and stop automatic promotion."""
    from ..lifecycle import promotion

    _decide(job, promotion.rollback, reason)


@project_command("resume project.toml")
def resume(job: Job, reason: ReasonOption = "") -> None:
    """Let the gate promote again after a rollback."""
    from ..lifecycle import promotion

    _decide(job, promotion.resume, reason)


def _decide(job: Job, decide: Callable[..., Any], *arguments: object) -> None:
    from ..services.watcher import deliver
    from ..tracking import registry

    store = job.store()
    registry.champion(store.impatient())  # give up on a hung server now, and never midway
    with heard_warnings() as warnings:
        decision = asdict(decide(store, *arguments))
        deliver(store.workspace)
    job.finish(decision | {"warnings": warnings}, lambda result: [_sentence(result)])


def _sentence(decision: Result) -> str:
    action, version = decision["action"], decision["version"]
    what = {"resumed": "Resumed", "rolled back": f"Rolled back to version {version}"}
    reason = decision["reason"] + "." * decision["reason"][-1:].isalnum()
    return (
        f"{what.get(action, f'Version {version} {action}')}. {reason} "
        f"Champion: {decision['champion'] or 'none'}."
    )
