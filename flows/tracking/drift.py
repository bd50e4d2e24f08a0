"""Drift, as metrics and tags of a run."""

import hashlib
import json
from dataclasses import asdict

from censreg.evaluation.drift import Drift

from ..runtime.results import plain
from . import runs
from .registry import Version
from .store import Store

_TAG_LENGTH = 5000


def log_drift_in_service(store: Store, champion: Version, found: Drift) -> None:
    """Extend the curves on the champion's run. A monitor that asks every minute adds no copies."""
    digest = hashlib.sha256(json.dumps(plain(asdict(found))).encode()).hexdigest()[:16]
    tags = store.client.get_run(champion.run_id).data.tags
    is_news = found.new_rows or found.new_labelled or found.scored_rows
    if is_news and tags.get("service_drift_digest") != digest:
        log_drift(store, champion.run_id, found, "service_drift", found.scored_rows)
        store.client.set_tag(champion.run_id, "service_drift_digest", digest)


def log_drift(store: Store, run_id: str, found: Drift, prefix: str, step: int = 0) -> None:
    metrics = {
        "censored_share": found.censored_share,
        "censored_share_training": found.training_censored_share,
        "shifted_columns": len(found.shifted_columns),
        "silent_columns": len(found.silent_columns),
        "log_score": found.log_score,
        "scored_per_training_row": found.scored_rows / found.training_rows,
        "alarms": len(found.alarms),
    }
    runs.log_values(store, run_id, {}, {f"{prefix}_{k}": v for k, v in metrics.items()}, step)
    texts = {"silent": ", ".join(found.silent_columns), "alarm": " ".join(found.alarms)}
    for key, text in texts.items():
        store.client.set_tag(run_id, f"{prefix}_{key}", text[:_TAG_LENGTH] or "none")
    with runs.artifact_folder(store, run_id) as folder:
        (folder / f"{prefix}.json").write_text(json.dumps(plain(asdict(found)), indent=1))
