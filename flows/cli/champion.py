"""Commands on the champion: status, history, promote, rollback and resume."""

from collections.abc import Iterator
from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated

import typer

from censreg.errors import count_of, quoted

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
)  # fmt: skip

if TYPE_CHECKING:
    from ..tracking.decisions import Decision

ReasonOption = Annotated[str, typer.Option("--reason", help="Kept with the decision.")]


@command("status project.toml --check")
def status(
    project: ProjectFile,
    check: Annotated[bool, typer.Option("--check", help="Exit 1 if there is an alarm.")] = False,
    data: DataOption = None,
    overrides: SetOption = None,
    home: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Show the champion, recent runs, rows waiting, drift and the next run."""
    from ..home.folder import Home
    from ..lifecycle.status import status as status_of

    result = status_of(open_project(project, data, overrides), Home.at(home))
    finish(result, as_json, _status)
    if check and result["alarms"]:
        raise typer.Exit(1)


def _status(result: Result) -> Iterator[str]:
    hold = " Promotion is on hold until `censreg resume`." if result["on_hold"] else ""
    champion = f"version {result['champion']}" if result["champion"] else "none"
    yield f"Champion: {champion}.{hold}"
    if runs := result["recent_runs"]:
        rows = [[r["version"], r["time"], number(r["log_score"]), r["gate"]] for r in runs]
        yield from (
            f"  {line}" for line in columns(["version", "time", "log score", "gate"], rows, (1, 3))
        )
    labelled, unlabelled = result["waiting"]["labelled"], result["waiting"]["unlabelled"]
    yield f"New since the fit: {count_of(labelled, 'labelled row')}, {unlabelled:,} unlabelled."
    if result["drift"]:
        yield from _drift(result["drift"])
    yield f"Inbox: {nearby(result['inbox'])}, {count_of(result['files_waiting'], 'file')} waiting."
    stopped = "" if result["services_running"] else ", if `censreg up` is running by then"
    yield f"Next run: {result['next_run']}{stopped}." if result["next_run"] else "No schedule."
    yield from [f"ALARM: {alarm}" for alarm in result["alarms"]] or ["No alarms."]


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


@command("history project.toml")
def history(
    project: ProjectFile,
    data: DataOption = None,
    overrides: SetOption = None,
    home: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """List every decision on the champion, the oldest first."""
    from ..tracking import decisions

    def describe(result: Result) -> Iterator[str]:
        for decision in result["decisions"]:
            yield f"{decision['time']}  {_sentence(decision)}"
            for key, change in decision["changed_settings"].items():
                detail = (
                    f"{change['from']} -> {change['to']}" if isinstance(change, dict) else change
                )
                yield f"    {key}: {detail}"
        if not result["decisions"]:
            yield "There are no decisions yet."

    found = decisions.history(open_store(open_project(project, data, overrides), home))
    finish({"decisions": [asdict(decision) for decision in found]}, as_json, describe)


@command("promote project.toml 3")
def promote(
    project: ProjectFile,
    version: Annotated[int, typer.Argument(help="The version to put in service.")],
    reason: ReasonOption = "",
    data: DataOption = None,
    overrides: SetOption = None,
    home: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Make a version the champion, whatever the gate said."""
    from ..lifecycle import promotion

    store = open_store(open_project(project, data, overrides), home)
    _announce(promotion.promote(store, version, reason), as_json)


@command("rollback project.toml")
def rollback(
    project: ProjectFile,
    reason: ReasonOption = "",
    data: DataOption = None,
    overrides: SetOption = None,
    home: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Go back to the previous champion, and stop automatic promotion."""
    from ..lifecycle import promotion

    store = open_store(open_project(project, data, overrides), home)
    _announce(promotion.rollback(store, reason), as_json)


@command("resume project.toml")
def resume(
    project: ProjectFile,
    reason: ReasonOption = "",
    data: DataOption = None,
    overrides: SetOption = None,
    home: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Let the gate promote again after a rollback."""
    from ..lifecycle import promotion

    store = open_store(open_project(project, data, overrides), home)
    _announce(promotion.resume(store, reason), as_json)


def _announce(decision: "Decision", as_json: bool) -> None:
    finish(asdict(decision), as_json, lambda result: [_sentence(result)])


def _sentence(decision: Result) -> str:
    action, version = decision["action"], decision["version"]
    what = {"resumed": "Resumed", "rolled back": f"Rolled back to version {version}"}
    return (
        f"{what.get(action, f'Version {version} {action}')}. {decision['reason']} "
        f"Champion: {decision['champion'] or 'none'}."
    )
