"""How each version stands today, written where a person who browses MLflow will look."""

from collections.abc import Iterator
from contextlib import suppress

from . import registry, runs
from .decisions import Decision
from .registry import Version
from .store import FAULTS, Store

TAG = "standing"
_IN_SERVICE = ("promoted", "promoted by hand", "restored")


def note_ruling(store: Store, version: Version, outcome: str, reason: str) -> None:
    """What the gate said stays in the tags, whatever becomes of the version."""
    for key, value in {"version": version.number, "gate": outcome, "reason": reason}.items():
        store.client.set_tag(version.run_id, key, value)
    store.client.set_model_version_tag(store.name, version.number, "gate", outcome)


def update(store: Store, history: list[Decision]) -> None:
    """Write only what has changed, which also mends what a crash or an older release left."""
    latest = dict(_changes(history))
    for version in registry.versions(store):
        word, sentence = latest.get(version.key, (version.tags.get("gate"), ""))
        if word and version.tags.get(TAG) != word:
            _write(store, version, word, sentence)


def try_to_update(store: Store, history: list[Decision]) -> None:
    """For a command that only reads, and must work on a full disk and during a promotion."""
    if store.workspace.is_free("gate"):
        with suppress(*FAULTS):
            update(store, history)


def _changes(history: list[Decision]) -> Iterator[tuple[tuple[int, str], tuple[str, str]]]:
    """Each time that a version came into service or left it."""
    before = None
    for decision in history:
        now, day, reason = decision.champion_key, decision.time[:10], decision.reason
        if now == before:
            continue
        if decision.action == "rolled back":
            comes = (
                "restored",
                f"Restored on {day}, in place of version {decision.champion_before}.",
            )
            goes = "withdrawn", f"Withdrawn on {day}, by a rollback to version {decision.champion}."
            goes = goes[0], f"{goes[1]} {reason}"
        else:
            comes = decision.action, f"{decision.action.capitalize()} on {day}. {reason}"
            goes = "replaced", f"Replaced on {day} by version {decision.champion}."
        if before:
            yield before, goes if now else ("removed", f"Out of service since {day}. {reason}")
        if before := now:
            yield now, comes


def _write(store: Store, version: Version, word: str, sentence: str) -> None:
    tags = run.data.tags if (run := store.find_run(version.run_id)) else {}
    ruling = f"{tags.get('gate', word).capitalize()}. {tags.get('reason', '')}"
    text = f"{'Champion. ' * (word in _IN_SERVICE)}{sentence or ruling}"
    if sentence and word != "promoted" and "reason" in tags:
        text += f"\nThe gate's view when it was trained: {tags['reason']}"
    store.client.update_model_version(store.name, version.number, runs.as_description(text))
    if run and run.info.lifecycle_stage == "active":  # a deleted run takes no writes
        store.client.update_run(version.run_id, name=f"v{version.number} {word}")
        store.client.set_tag(version.run_id, TAG, word)
        runs.describe(store, version.run_id, text)
    store.client.set_model_version_tag(store.name, version.number, TAG, word)
