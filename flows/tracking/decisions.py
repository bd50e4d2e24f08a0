"""Every decision on the champion, kept for good as one run each in the experiment NAME/decisions.

A decision is written down, then the alias moves, and then the decision is closed. One that a crash
left open took effect if and only if the alias shows it. One that was deleted still stands.
"""

import json
import time
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from datetime import datetime
from typing import Any, Literal, get_args

from censreg.errors import count_of, listing, warn

from ..home.faults import Unreachable
from ..runtime.results import code_version, plain, timestamp
from . import decision_copies, registry
from .decision_copies import Tags, name_of
from .registry import Version
from .runs import DESCRIPTION, as_description
from .store import FAULTS, Store

SUFFIX = "/decisions"
ALIAS_MOVED = "The alias was moved in MLflow."
_CLOCKS_DIFFER_SECONDS = 60
_HOLD_ACTIONS = ("rolled back", "resumed")
_TAG_LENGTH = 7000
_CLOSING_SECONDS = 20

Action = Literal[
    "promoted", "refused", "held", "promoted by hand", "rolled back", "resumed", "removed"
]


@dataclass(frozen=True)
class Decision:
    action: Action
    version: int | None
    champion_before: int | None
    champion: int | None
    reason: str
    figures: dict[str, Any] = field(default_factory=dict)
    changed_settings: dict[str, Any] = field(default_factory=dict)
    fingerprint: str = ""  # of the data and settings that the gate judged
    time: str = field(default_factory=lambda: timestamp(time.time()))
    code_version: str = field(default_factory=code_version)
    champion_run_id: str = ""

    @property
    def champion_key(self) -> tuple[int, str] | None:
        return None if self.champion is None else (self.champion, self.champion_run_id)

    @property
    def title(self) -> str:
        if self.action == "rolled back":
            return f"v{self.champion_before} rolled back to v{self.version}"
        return self.action if self.version is None else f"v{self.version} {self.action}"


def history(store: Store, repair: bool = False) -> list[Decision]:
    """The oldest first, and last any change of the champion that was made in MLflow itself.

    `repair` needs the gate's lock. It records that change, closes what a crash left open, and puts
    back what was deleted. Finding such a change brings a repair, unless the lock is taken.
    """
    if repair and store.workspace.shared:
        _wait_for_open_decisions(store)
    champion, versions = _champion_key(store), {v.number: v for v in registry.versions(store)}
    standing: dict[str, Tags] = {}
    deleted = []
    for run in store.runs(suffix=SUFFIX, deleted_too=True):
        if not (tags := _if_whole(run.data.tags)):
            continue
        status, is_deleted = run.info.status, run.info.lifecycle_stage != "active"
        if status == "RUNNING":
            status = "FINISHED" if _read(tags, versions).champion_key == champion else "KILLED"
        if is_deleted and status == "FINISHED":
            deleted.append(tags)
        if repair and (status == "FINISHED" or not is_deleted):
            _close(store, run, status, _from_tags(tags).title)
        if status == "FINISHED":
            standing[name_of(tags)] = tags
            if repair or run.info.status == "FINISHED":
                decision_copies.save_in_home(store, tags)
    for tags in _copies(store):
        if standing.setdefault(name_of(tags), tags) is tags:
            deleted.append(tags)
            if repair:
                store.client.set_terminated(_open(store, tags))
    if deleted:
        titles = listing(_from_tags(tags).title for tags in sorted(deleted, key=name_of))
        warn(
            f"Someone deleted {count_of(len(deleted), 'decision')} in MLflow ({titles}). A deleted "
            "decision still stands, and a training or retraining puts it back."
        )
    ordered = [standing[name] for name in sorted(standing)]
    if repair and (holds := [tags for tags in ordered if tags["action"] in _HOLD_ACTIONS]):
        decision_copies.save_on_model(store, holds[-1])
    decisions = [_read(tags, versions) for tags in ordered]
    last = decisions[-1].champion_key if decisions else None
    # The alias is read again, in case a promotion ran meanwhile.
    if last != champion == _champion_key(store):
        if not repair and store.workspace.is_free("gate"):
            with suppress(*FAULTS), store.workspace.lock("gate"):  # or the next move hides it
                return history(store, repair=True)
        decisions.append(_made_in_mlflow(store, last, champion, versions))
        if repair:
            record(store, decisions[-1], move_alias=False)
    return decisions


def record(store: Store, decision: Decision, move_alias: bool = True) -> None:
    """Write the decision down and carry it out. Needs the gate's lock, and a repaired history."""
    runs = store.runs(suffix=SUFFIX, deleted_too=True)
    numbers = [int(run.data.tags["number"]) for run in runs if _if_whole(run.data.tags)]
    tags = {key: _as_tag(value) for key, value in plain(asdict(decision)).items()}
    tags["number"] = str(max(numbers, default=0) + 1)
    run_id = _open(store, tags)
    try:
        store.workspace.confirm("gate")
    except Unreachable:
        store.client.set_terminated(run_id, "KILLED")
        raise
    if move_alias and decision.champion and decision.champion != decision.champion_before:
        registry.set_champion(store, decision.champion)
    store.client.set_terminated(run_id)
    decision_copies.save_in_home(store, tags)
    if decision.action in _HOLD_ACTIONS:
        decision_copies.save_on_model(store, tags)


def is_on_hold(decisions: list[Decision]) -> bool:
    """The gate's promotion shows that a hold had ended, even if its resumption is lost."""
    actions = [d.action for d in decisions if d.action in (*_HOLD_ACTIONS, "promoted")]
    return actions[-1:] == ["rolled back"]


def earlier_champions(decisions: list[Decision], among: list[Version] | None = None) -> list[int]:
    """Where successive rollbacks would go, the next one last."""
    served: list[tuple[int, str]] = []
    for decision in decisions:
        if key := decision.champion_key:
            kept = served[:-1] if decision.action == "rolled back" else served
            served = [*(other for other in kept if other != key), key]
    usable = served if among is None else [version.key for version in among if not version.pruned]
    return [key[0] for key in served[:-1] if key in usable]


def _wait_for_open_decisions(store: Store) -> None:
    """A restart of PostgreSQL can take the lock from one who is just about to move the alias."""
    deadline = time.monotonic() + _CLOSING_SECONDS
    while store.runs("attributes.status = 'RUNNING'", SUFFIX) and time.monotonic() < deadline:
        time.sleep(0.5)


def _champion_key(store: Store) -> tuple[int, str] | None:
    version = registry.champion(store)
    return version.key if version else None


def _made_in_mlflow(
    store: Store,
    last: tuple[int, str] | None,
    now: tuple[int, str] | None,
    versions: dict[int, Version],
) -> Decision:
    before = last[0] if last else None
    if now:
        return Decision(
            "promoted by hand", now[0], before, now[0], ALIAS_MOVED, champion_run_id=now[1]
        )
    if last in [version.key for version in versions.values()]:
        reason = f"The alias {registry.ALIAS!r} was removed in MLflow."
    elif registry.registered_model(store) and before not in versions:
        reason = "The version was deleted in MLflow."
    else:
        reason = f"The registered model {store.name!r} was deleted or renamed in MLflow."
    return Decision("removed", before, before, None, reason)


def _open(store: Store, tags: Tags) -> str:
    decision, experiment = _from_tags(tags), store.experiment(SUFFIX)
    tags = tags | {DESCRIPTION: as_description(decision.reason)}
    return store.client.create_run(experiment, tags=tags, run_name=decision.title).info.run_id


def _close(store: Store, run: Any, status: str, title: str) -> None:
    if run.info.lifecycle_stage != "active":
        store.client.restore_run(run.info.run_id)
    if run.info.status != status:
        store.client.set_terminated(run.info.run_id, status)
    # The first release named a rollback after the version that it restored.
    if run.info.run_name == f"v{run.data.tags['version']} rolled back":
        store.client.update_run(run.info.run_id, name=title)


def _copies(store: Store) -> list[Tags]:
    return [tags for copy in decision_copies.saved(store) if (tags := _if_whole(copy))]


def _if_whole(tags: Tags) -> Tags | None:
    """A decision's own tags, unless they were edited or damaged past reading."""
    try:
        _from_tags(tags), name_of(tags), datetime.fromisoformat(tags["time"])
    except (KeyError, ValueError, TypeError, AttributeError):
        return None
    if tags.get("action") not in get_args(Action):
        return None
    return {key: tags[key] for key in ("number", *Decision.__dataclass_fields__) if key in tags}


def _read(tags: Tags, versions: dict[int, Version]) -> Decision:
    """Older decisions name no run. Theirs is that of the version, unless the version is younger."""
    decision = _from_tags(tags)
    if "champion_run_id" not in tags and (version := versions.get(decision.champion or 0)):
        decided = datetime.fromisoformat(decision.time).timestamp()
        if version.created < decided + _CLOCKS_DIFFER_SECONDS:
            return replace(decision, champion_run_id=version.run_id)
    return decision


_PLAIN_TEXT = ("action", "reason", "fingerprint", "time", "code_version", "champion_run_id")


def _as_tag(value: Any) -> str:
    if isinstance(value, str):
        return value[:_TAG_LENGTH]
    text = json.dumps(value)
    return text if len(text) <= _TAG_LENGTH else json.dumps(dict.fromkeys(value, "changed"))


def _from_tags(tags: Tags) -> Decision:
    values: dict[str, Any] = {
        key: tags.get(key, "") if key in _PLAIN_TEXT else json.loads(tags[key])
        for key in Decision.__dataclass_fields__
    }
    return Decision(**values)
