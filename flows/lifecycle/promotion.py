"""Moving the champion: on the gate's ruling, and by hand."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from censreg.errors import CensregError, InputError, heard_warnings, warn

from ..home.faults import JournalError
from ..tracking import decisions, registry, serving, standing
from ..tracking.artifacts import Unreadable
from ..tracking.decisions import Action, Decision
from ..tracking.registry import Version
from ..tracking.store import FAULTS, Store
from . import announcements
from .gate import Ruling

# In a fingerprint, it precedes the champion's faults. A ruling lapses when those come or go.
FAULTS_MARK = "+"
_ON_HOLD = "After a rollback nothing is promoted until `censreg resume`."


@contextmanager
def _turn(store: Store) -> Iterator[tuple[list[Decision], Version | None]]:
    """MLflow's aliases have no compare-and-set, so reading and moving happen under a lock."""
    with store.workspace.lock("gate"):
        yield decisions.history(store, repair=True), registry.champion(store)
        # A damaged champion must not stop its replacement, and `status` reports it.
        with suppress(*FAULTS, InputError), heard_warnings():
            serving.from_registry(store)  # keeps the home's copy current
        with heard_warnings():  # the first reading gave them
            announcements.of_decisions(store.workspace, history := decisions.history(store))
            standing.update(store, history)


@contextmanager
def _turn_by_hand(store: Store) -> Iterator[tuple[list[Decision], Version | None]]:
    """The gate's step can be tried again, but a second rollback goes another version back."""
    is_done = False
    try:
        with _turn(store) as state:
            yield state
            is_done = True
    except FAULTS:
        if not is_done:
            raise
        warn(
            "MLflow failed afterwards, but there is no need to repeat this. `censreg status` "
            "will bring the versions' descriptions and the events up to date."
        )


def apply_ruling(
    store: Store,
    version: Version,
    ruling: Ruling,
    judged_against: Version | None,
    figures: dict[str, Any],
    fingerprint: str,
) -> Decision:
    with _turn(store) as (history, champion):
        for earlier in history:  # if a fault came after the decision, and this is a second try
            if (earlier.version, earlier.figures) == (version.number, figures):
                standing.note_ruling(store, version, earlier.action, earlier.reason)
                return earlier
        action: Action = "promoted" if ruling.passed else "held" if ruling.asks else "refused"
        reason = ruling.reason
        if ruling.passed and decisions.is_on_hold(history):
            action = "held"
            reason = f"{_ON_HOLD} {reason}"
        elif ruling.passed and (champion and champion.key) != (
            judged_against and judged_against.key
        ):
            action, fingerprint = "held", ""
            reason = f"The champion was changed during this fit. {reason}"
        if action == "promoted":  # the faults of the old champion go with it
            registry.load_model(store, version)  # one whose files were lost must not serve
            fingerprint = fingerprint.partition(FAULTS_MARK)[0]
        after = version if action == "promoted" else champion
        changes = _changed_settings(store, champion, version)
        decision = _decision(
            action, version, champion, after, reason,
            figures=figures, changed_settings=changes, fingerprint=fingerprint,
        )  # fmt: skip
        decisions.record(store, decision)
        standing.note_ruling(store, version, action, reason)
    return decision


def note_ruling(store: Store, version: Version, ruling: Ruling) -> str:
    """Record what the gate would do, and leave the champion."""
    opinion = "pass" if ruling.passed else "hold" if ruling.asks else "refuse"
    reason = f"Promotion was not asked for. The gate would {opinion} it: {ruling.reason}"
    with _turn(store):
        standing.note_ruling(store, version, "registered", reason)
    return reason


def is_judged(store: Store, fingerprint: str) -> Decision | None:
    """The gate's ruling on these very data and settings, if there is one that still stands."""
    history = decisions.history(store)
    registered = {None, *(version.key for version in registry.versions(store))}
    rulings = [decision for decision in history if decision.figures]
    for ruling in reversed(rulings):
        is_current = ruling is rulings[-1] or ruling.champion_key == history[-1].champion_key
        is_current &= ruling.champion_key in registered
        if ruling.fingerprint == fingerprint and is_current:
            was_released = ruling.reason.startswith(_ON_HOLD) and not decisions.is_on_hold(history)
            return None if was_released else ruling
    return None


def promote(store: Store, number: int, reason: str = "") -> Decision:
    with _turn_by_hand(store) as (_, champion):
        version = registry.usable_version(store, number)
        return _move(store, "promoted by hand", champion, version, reason or "Chosen by hand.")


def rollback(store: Store, reason: str = "") -> Decision:
    with _turn_by_hand(store) as (history, champion):
        versions = {version.number: version for version in registry.versions(store)}
        reason = reason or "Nothing is promoted automatically until `censreg resume`."
        passed_over = ""
        for number in reversed(decisions.earlier_champions(history, [*versions.values()])):
            try:
                return _move(store, "rolled back", champion, versions[number], reason + passed_over)
            except Unreadable as error:
                passed_over += f" Version {number} cannot serve: {error.fault}"
        raise InputError(
            f"{store.name!r} has no earlier champion to go back to.{passed_over} `censreg history` "
            "lists the decisions, and `censreg promote` sets any version."
        )


def resume(store: Store, reason: str = "") -> Decision:
    with _turn_by_hand(store) as (history, champion):
        on_hold = decisions.is_on_hold(history)
        state = "The gate promotes again." if on_hold else "Promotion was not on hold."
        decision = _decision("resumed", None, champion, champion, reason or state)
        if on_hold:
            _record_by_hand(store, decision)
        return decision


def _move(
    store: Store, action: Action, champion: Version | None, version: Version, reason: str
) -> Decision:
    registry.load_model(store, version)  # a damaged model must not go into service
    changes = _changed_settings(store, champion, version)
    decision = _decision(action, version, champion, version, reason, changed_settings=changes)
    _record_by_hand(store, decision)
    return decision


def _record_by_hand(store: Store, decision: Decision) -> None:
    try:
        decisions.record(store, decision)
    except JournalError:  # nothing was decided, as it says
        raise
    except FAULTS as error:
        cause = str(error).partition("\n")[0][:300].rstrip(".")
        raise CensregError(
            f"MLflow failed ({cause}), and the decision may have been carried out. Look at "
            "`censreg history` before you try again."
        ) from error


def _decision(
    action: Action,
    version: Version | None,
    before: Version | None,
    after: Version | None,
    reason: str,
    **more: Any,
) -> Decision:
    number, old, new = (each.number if each else None for each in (version, before, after))
    run_id = after.run_id if after else ""
    return Decision(action, number, old, new, reason, champion_run_id=run_id, **more)


def _changed_settings(store: Store, champion: Version | None, version: Version) -> dict[str, Any]:
    if champion is None:
        return {}
    try:
        old, new = (registry.load_settings(store, each) for each in (champion, version))
    except Unreadable as error:
        warn(f"{error.fault} A decision cannot list the changed settings without it.")
        return {}
    changed = [key for key in old | new if old.get(key) != new.get(key)]
    return {key: {"from": old.get(key), "to": new.get(key)} for key in changed}
