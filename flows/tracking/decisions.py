"""Every decision on the champion, kept for good as one run each in the experiment NAME/decisions.

A decision is written down, then the alias moves, and then the decision is closed. One that a crash
left open took effect if and only if the alias shows it.
"""

import json
import textwrap
import time
from dataclasses import asdict, dataclass, field
from typing import Any, Literal

from ..runtime.results import code_version, plain, timestamp
from . import registry
from .registry import Version
from .store import Store

SUFFIX = "/decisions"
_TAG_LENGTH = 7000
_DESCRIPTION = "mlflow.note.content"

Action = Literal["promoted", "refused", "held", "promoted by hand", "rolled back", "resumed"]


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


def history(store: Store, repair: bool = False) -> list[Decision]:
    """The oldest first. `repair` needs the gate's lock: it closes what a crash left open."""
    serving = registry.champion(store)
    number = serving.number if serving else None
    runs = sorted(store.runs(suffix=SUFFIX), key=lambda run: int(run.data.tags.get("number", 0)))
    decisions = []
    for run in (run for run in runs if "number" in run.data.tags):
        decision, status = _from_tags(run.data.tags), run.info.status
        if status == "RUNNING":
            status = "FINISHED" if decision.champion == number else "KILLED"
            if repair:
                store.client.set_terminated(run.info.run_id, status)
        if status == "FINISHED":
            decisions.append(decision)
    last = decisions[-1].champion if decisions else None
    if repair and number not in (None, last):
        moved = Decision("promoted by hand", number, last, number, "The alias was moved in MLflow.")
        record(store, moved)
        decisions.append(moved)
    return decisions


def record(store: Store, decision: Decision) -> None:
    """Write the decision down and carry it out. Needs the gate's lock."""
    experiment = store.experiment(SUFFIX)
    numbers = [int(run.data.tags.get("number", 0)) for run in store.runs(suffix=SUFFIX)]
    tags = {key: _as_tag(value) for key, value in plain(asdict(decision)).items()}
    tags["number"] = str(max(numbers, default=0) + 1)
    tags[_DESCRIPTION] = as_code(decision.reason)
    name = decision.action if decision.version is None else f"v{decision.version} {decision.action}"
    run_id = store.client.create_run(experiment, tags=tags, run_name=name).info.run_id
    if decision.champion is not None and decision.champion != decision.champion_before:
        registry.set_champion(store, decision.champion)
    store.client.set_terminated(run_id)


def annotate(store: Store, version: Version, outcome: str, reason: str) -> None:
    """Put the outcome where a person who browses MLflow will look."""
    note = as_code(f"{outcome.capitalize()}. {reason}")
    tags = {"version": version.number, "gate": outcome, "reason": reason, _DESCRIPTION: note}
    for key, value in tags.items():
        store.client.set_tag(version.run_id, key, value)
    store.client.update_run(version.run_id, name=f"v{version.number} {outcome}")
    store.client.set_model_version_tag(store.name, version.number, "gate", outcome)
    store.client.update_model_version(store.name, version.number, note)


def is_on_hold(decisions: list[Decision]) -> bool:
    actions = [d.action for d in decisions if d.action in ("rolled back", "resumed")]
    return actions[-1:] == ["rolled back"]


def earlier_champions(decisions: list[Decision]) -> list[int]:
    """Where successive rollbacks would go, the next one last."""
    served: list[int] = []
    rejected: set[int | None] = set()
    for decision in decisions:
        if decision.champion is None or decision.champion == decision.champion_before:
            continue
        if decision.action == "rolled back":
            rejected.add(decision.champion_before)
        rejected.discard(decision.champion)
        served = [n for n in served if n != decision.champion and n not in rejected]
        served.append(decision.champion)
    return served[:-1]


def as_code(text: str) -> str:
    """MLflow renders descriptions as Markdown, and a column's name must not become a link."""
    lines = textwrap.wrap(text, 70)
    return "\n".join(f"    {line}" for line in lines)[:_TAG_LENGTH]


_PLAIN_TEXT = ("action", "reason", "fingerprint", "time", "code_version")


def _as_tag(value: Any) -> str:
    if isinstance(value, str):
        return value[:_TAG_LENGTH]
    text = json.dumps(value)
    return text if len(text) <= _TAG_LENGTH else json.dumps(dict.fromkeys(value, "changed"))


def _from_tags(tags: dict[str, str]) -> Decision:
    values: dict[str, Any] = {
        key: tags.get(key, "") if key in _PLAIN_TEXT else json.loads(tags[key])
        for key in Decision.__dataclass_fields__
    }
    return Decision(**values)
