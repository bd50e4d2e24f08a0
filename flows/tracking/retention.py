"""Pruning, so that a year of nightly runs does not fill the disk."""

from mlflow.store.artifact.artifact_repository_registry import get_artifact_repository

from . import decisions, registry
from .store import Store

# Every nightly champion was once in service, so only the nearest rollbacks can keep their files.
ROLLBACKS_KEPT = 5


def prune(store: Store, versions_kept: int) -> None:
    """Metrics, plots, effects and decisions stay for good. Needs the training lock."""
    with store.home.lock(f"{store.name}.gate"):
        targets = decisions.earlier_champions(decisions.history(store, repair=True))
        aliased = (registry.aliases(store) or {}).values()
        protected = {*targets[-ROLLBACKS_KEPT:], *map(int, aliased)}
        versions = registry.versions(store)
        for version in versions[versions_kept:]:
            if version.number not in protected and version.tags.get("pruned") != "done":
                # Marked first, so that a half-deleted version can never be promoted.
                store.client.set_model_version_tag(store.name, version.number, "pruned", "begun")
                _delete_heavy(store, version.run_id)
                store.client.set_model_version_tag(store.name, version.number, "pruned", "done")
    registered = {version.run_id for version in versions}
    for run in store.runs():
        tags, run_id = run.data.tags, run.info.run_id
        was_cut_short = tags.get("command") in ("train", "retrain") and run_id not in registered
        if was_cut_short and "pruned" not in tags:
            _delete_heavy(store, run_id)
            store.client.set_tag(run_id, "pruned", "done")


def _delete_heavy(store: Store, run_id: str) -> None:
    location = store.client.get_run(run_id).info.artifact_uri
    files = get_artifact_repository(location, tracking_uri=store.client.tracking_uri)
    for entry in files.list_artifacts():
        if entry.path in registry.HEAVY_ARTIFACTS:
            files.delete_artifacts(entry.path)
