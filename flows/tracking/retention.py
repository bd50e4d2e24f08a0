"""Pruning, so that a year of nightly runs does not fill the disk."""

from typing import Any

from . import artifacts, copies, decisions, registry
from .store import Store

# Every nightly champion was once in service, so only the nearest rollbacks can keep their files.
ROLLBACKS_KEPT = 5


def prune(store: Store, versions_kept: int) -> None:
    """Metrics, plots, effects and decisions stay for good. Needs the training lock."""
    with store.workspace.lock("gate"):
        history, versions = decisions.history(store, repair=True), registry.versions(store)
        targets = decisions.earlier_champions(history, versions)
        protected = {*targets[-ROLLBACKS_KEPT:], *map(int, registry.aliases(store).values())}
        old = [version for version in versions[versions_kept:] if version.number not in protected]
        in_use = set(registry.runs_in_use(store, but_by={version.number for version in old}))
        # A champion that has lost its alias or its version still serves, from the homes' copies.
        in_use |= {*[d.champion_run_id for d in history if d.champion][-1:]}
        in_use |= {copies.note(store.home, store.name).get("run", "")}
        for version in old:
            if version.run_id not in in_use and version.tags.get("pruned") != "done":
                # Marked first, so that a half-deleted version can never be promoted.
                store.client.set_model_version_tag(store.name, version.number, "pruned", "begun")
                _delete_heavy(store, version.run_id)
                store.client.set_model_version_tag(store.name, version.number, "pruned", "done")
    registered = in_use | {version.run_id for version in versions}
    every_run = store.runs()
    studies = [_study_of(run) for run in every_run if artifacts.FITS in run.data.tags]
    old_studies = list(dict.fromkeys(studies))[versions_kept:]
    for run in every_run:
        tags, run_id = run.data.tags, run.info.run_id
        is_old_study = artifacts.FITS in tags and _study_of(run) in old_studies
        has_no_version = tags.get("command") in ("train", "retrain") and run_id not in registered
        if (has_no_version or is_old_study) and "pruned" not in tags:
            _delete_heavy(store, run_id)
            store.client.set_tag(run_id, "pruned", "done")


def _study_of(run: Any) -> str:
    return run.data.tags.get("mlflow.parentRunId", run.info.run_id)


def _delete_heavy(store: Store, run_id: str) -> None:
    if files := store.files(run_id):
        for entry in files.list_artifacts():
            if entry.path in artifacts.HEAVY:
                files.delete_artifacts(entry.path)
