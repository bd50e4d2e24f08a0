"""What has become of the champion, which people can move or delete in MLflow, and of its files."""

from contextlib import nullcontext
from dataclasses import dataclass, field
from typing import Any

from censreg.errors import quoted, warn
from censreg.evaluation.contenders import Contender, RowKeys
from censreg.project.file import Project

from ..tracking import artifacts, decisions, registry, runs, serving, standing
from ..tracking.artifacts import Loaded, Unreadable
from ..tracking.decisions import Decision
from ..tracking.registry import Version
from ..tracking.store import Store
from .quarantine import Past

_WITHOUT = {
    artifacts.TWIN: "The gate fits another twin in its place.",
    artifacts.ROWS: "Drift cannot be measured without it.",
    artifacts.SETTINGS: "A decision cannot list the changed settings without it.",
}


@dataclass
class Checkup:
    history: list[Decision]
    champion: Version | None  # the one with MLflow's alias
    serving: Version | None = None  # the champion, or else the version of the home's copy
    contender: Contender | None = None  # the files of the one that serves
    known_rows: RowKeys | None = None
    is_gone: bool = False  # the champion's model was deleted, and not merely damaged
    faults: list[str] = field(default_factory=list)  # they last until someone acts
    settings: dict[str, Any] = field(default_factory=dict)  # of the one that serves
    latest_mark: int = 0

    def past(self, project: Project) -> Past:
        """Patterns keep to the champion's columns, until the project's patterns change."""
        if not (self.serving and self.contender):
            return Past(latest_mark=self.latest_mark)
        model, marks = self.contender.model, (self.serving.journal_mark, self.latest_mark)
        is_same = _patterns(self.settings) == _patterns(runs.flat_settings(project))
        columns = model.design.layout.raw_columns if is_same or not self.settings else []
        return Past(model, self.known_rows, *marks, columns)


def _patterns(settings: dict[str, Any]) -> list[Any]:
    roles = [settings.get(f"data.{role}") for role in ("covariates", "auxiliary", "controls")]
    return roles + [
        rule.get("columns") for k, rule in settings.items() if k.startswith("censoring")
    ]


def check_up(store: Store, repair: bool = False) -> Checkup:
    """Mend what can be mended, and warn of all that needs nobody to act.

    `repair` also records what was done in MLflow, before a new version covers its traces.
    """
    store.find_experiment()  # restores a deleted one, with its runs
    with store.workspace.lock("gate") if repair else nullcontext():
        found = Checkup(decisions.history(store, repair), registry.champion(store))
    standing.try_to_update(store, found.history)
    versions = registry.versions(store)
    found.latest_mark = max((version.journal_mark for version in versions), default=0)
    _warn_of_borrowers(store, found.history, versions)
    champion, copied = found.champion, serving.copied_version(store.home, store.name)
    if champion is None:
        removals = [d for d in found.history if d.action == "removed"]
        found.faults += [f"Version {d.version} lost its place. {d.reason}" for d in removals[-1:]]
    else:
        if found.history and (last := found.history[-1]).reason == decisions.ALIAS_MOVED:
            warn(f"Version {last.champion} became the champion outside censreg. {last.reason}")
        run = store.find_run(champion.run_id)
        if run and run.info.lifecycle_stage != "active":
            found.faults.append(
                f"The champion's run {champion.run_id} was deleted in MLflow, and `mlflow gc` "
                "would remove its files."
            )
        _open(store, champion, found)
    if found.serving is None and copied and not (champion and champion.key == copied.key):
        _open(store, copied, found)
        if found.serving:
            found.faults.append(f"The home's copy of version {copied.number} serves.")
    found.faults = list(dict.fromkeys(found.faults))
    return found


def _warn_of_borrowers(store: Store, history: list[Decision], versions: list[Version]) -> None:
    ours = {v.run_id for v in versions if not v.pruned} | {d.champion_run_id for d in history}
    users = registry.runs_in_use(store, but_by={version.number for version in versions})
    if names := sorted({name for run_id, name in users.items() if run_id and run_id in ours}):
        warn(
            f"Versions of {store.name!r} were copied or renamed to {quoted(names)} in MLflow. "
            "Retention keeps the files that those use."
        )


def _open(store: Store, version: Version, found: Checkup) -> None:
    files: dict[str, Loaded] = {}
    for artifact in (artifacts.MODEL, *_WITHOUT):
        try:
            files[artifact] = artifacts.load(store, version.run_id, artifact)
        except Unreadable as error:
            if artifact == artifacts.MODEL:
                cause = "Retention has pruned it." if version.pruned else error.fault
                found.faults.append(f"Version {version.number} cannot serve. {cause}")
                found.is_gone |= error.is_gone and version is found.champion
                return
            report = found.faults.append if artifact == artifacts.ROWS else warn
            report(f"{error.fault} {_WITHOUT[artifact]}")
    found.faults += [f"{f.fault} The home's copy stands in." for f in files.values() if f.fault]
    serving.keep_copy(store, version, {name: file.content for name, file in files.items()})
    artifacts.mend_pyfunc(store, version.run_id)

    values = {name: file.value for name, file in files.items()}
    (model, options), rows = values[artifacts.MODEL], values.get(artifacts.ROWS)
    twin = values[artifacts.TWIN][0] if artifacts.TWIN in values else None
    if rows is None and model.design.layout.time:
        twin = None  # such a holdout moves, and nothing tells which of its rows the twin has seen
    found.serving, found.known_rows = version, rows
    found.settings = values.get(artifacts.SETTINGS, {})
    found.contender = Contender(model, twin, options, rows or RowKeys.empty())
