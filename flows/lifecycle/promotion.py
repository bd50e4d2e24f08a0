"""Moving the champion: on the gate's ruling, and by hand."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from censreg.errors import InputError

from ..tracking import decisions, registry, serving
from ..tracking.decisions import Action, Decision
from ..tracking.registry import Version
from ..tracking.store import Store
from .gate import Ruling


@contextmanager
def _turn(store: Store) -> Iterator[tuple[list[Decision], Version | None]]:
    """MLflow's aliases have no compare-and-set, so reading and moving happen under a lock."""
    with store.home.lock(f"{store.name}.gate"):
        yield decisions.history(store, repair=True), registry.champion(store)
        with suppress(OSError, InputError):  # a damaged champion must not stop its replacement
            serving.from_registry(store)  # keeps the home's copy current


def apply_ruling(
    store: Store,
    version: Version,
    ruling: Ruling,
    judged_against: Version | None,
    figures: dict[str, Any],
    fingerprint: str,
) -> Decision:
    with _turn(store) as (history, champion):
        before = champion.number if champion else None
        action: Action = "promoted" if ruling.passed else "refused"
        reason = ruling.reason
        if ruling.passed and decisions.is_on_hold(history):
            action = "held"
            reason = f"After a rollback nothing is promoted until `censreg resume`. {reason}"
        elif ruling.passed and before != (judged_against.number if judged_against else None):
            action, fingerprint = "held", ""
            reason = f"The champion was changed by hand during this fit. {reason}"
        after = version.number if action == "promoted" else before
        changes = _changed_settings(store, champion, version)
        decision = Decision(
            action, version.number, before, after, reason, figures, changes, fingerprint
        )
        decisions.record(store, decision)
    decisions.annotate(store, version, action, reason)
    return decision


def note_ruling(store: Store, version: Version, ruling: Ruling) -> str:
    """Record what the gate would do, and leave the champion."""
    opinion = "pass" if ruling.passed else "refuse"
    reason = f"Promotion was not asked for. The gate would {opinion} it: {ruling.reason}"
    decisions.annotate(store, version, "registered", reason)
    return reason


def is_judged(store: Store, fingerprint: str) -> Decision | None:
    """The gate's ruling on these very data and settings, if there is one that still stands."""
    history = decisions.history(store)
    rulings = [decision for decision in history if decision.figures]
    for ruling in reversed(rulings):
        is_current = ruling is rulings[-1] or ruling.champion == history[-1].champion
        if ruling.fingerprint == fingerprint and is_current:
            was_released = ruling.action == "held" and not decisions.is_on_hold(history)
            return None if was_released else ruling
    return None


def promote(store: Store, number: int, reason: str = "") -> Decision:
    with _turn(store) as (_, champion):
        version = registry.usable_version(store, number)
        return _move(store, "promoted by hand", champion, version, reason or "Chosen by hand.")


def rollback(store: Store, reason: str = "") -> Decision:
    with _turn(store) as (history, champion):
        usable = {v.number: v for v in registry.versions(store) if not v.pruned}
        targets = [n for n in decisions.earlier_champions(history) if n in usable]
        if not targets:
            raise InputError(
                f"{store.name!r} has no earlier champion to go back to. `censreg history` lists "
                "the decisions, and `censreg promote` sets any version."
            )
        reason = reason or "Nothing is promoted automatically until `censreg resume`."
        return _move(store, "rolled back", champion, usable[targets[-1]], reason)


def resume(store: Store, reason: str = "") -> Decision:
    with _turn(store) as (history, champion):
        number, on_hold = champion.number if champion else None, decisions.is_on_hold(history)
        state = "The gate promotes again." if on_hold else "Promotion was not on hold."
        decision = Decision("resumed", None, number, number, reason or state)
        if on_hold:
            decisions.record(store, decision)
        return decision


def _move(
    store: Store, action: Action, champion: Version | None, version: Version, reason: str
) -> Decision:
    registry.load_model(store, version)  # a damaged model must not go into service
    changes = _changed_settings(store, champion, version)
    before = champion.number if champion else None
    decision = Decision(action, version.number, before, version.number, reason, {}, changes)
    decisions.record(store, decision)
    return decision


def _changed_settings(store: Store, champion: Version | None, version: Version) -> dict[str, Any]:
    if champion is None:
        return {}
    old, new = (registry.load_settings(store, each) for each in (champion, version))
    changed = [key for key in old | new if old.get(key) != new.get(key)]
    return {key: {"from": old.get(key), "to": new.get(key)} for key in changed}
