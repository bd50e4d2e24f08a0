"""Drift since the champion's fit, measured on the scored rows and reported to MLflow."""

import hashlib
import json
from dataclasses import asdict
from typing import NamedTuple

from censreg.errors import heard_warnings
from censreg.evaluation import drift
from censreg.evaluation.drift import Drift
from censreg.project.file import Project
from censreg.tables.dataset import SKIPPED_FILE

from ..home.journal import Journal
from ..runtime.results import plain
from ..tracking import registry, runs
from ..tracking.registry import Version
from ..tracking.store import Store
from . import training_rows

_TAG_LENGTH = 5000


class Survey(NamedTuple):
    drift: Drift
    new_unlabelled: int
    skipped_files: list[str]


def survey(project: Project, store: Store, journal: Journal, champion: Version) -> Survey:
    """Raises InputError if the champion cannot read today's rows."""
    model, keys = registry.load_model(store, champion)[0], registry.load_rows(store, champion)
    with heard_warnings():
        rows = training_rows.with_journal(project, journal, keys, champion.journal_mark)
        theirs = rows.remarked(model.design.layout)
        familiar, scored = keys.find(theirs), journal.count_after(champion.journal_mark)
        found = drift.measure(model, theirs, familiar, champion.held_out, scored)
    skipped = [text for text in rows.warnings if text.startswith(SKIPPED_FILE)]
    return Survey(found, int((~familiar.present & ~rows.labelled).sum()), skipped)


def report_in_service(store: Store, champion: Version, found: Drift) -> None:
    """Extend the curves on the champion's run. A monitor that asks every minute adds no copies."""
    digest = hashlib.sha256(json.dumps(plain(asdict(found))).encode()).hexdigest()[:16]
    tags = store.client.get_run(champion.run_id).data.tags
    is_news = found.new_rows or found.new_labelled or found.scored_rows
    if is_news and tags.get("service_drift_digest") != digest:
        report(store, champion.run_id, found, "service_drift", found.scored_rows)
        store.client.set_tag(champion.run_id, "service_drift_digest", digest)


def report(store: Store, run_id: str, found: Drift, prefix: str, step: int = 0) -> None:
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
