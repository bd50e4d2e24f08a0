"""Runs, with their parameters, metrics and artifacts."""

import json
import math
import tempfile
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from mlflow.entities import Metric, Param

from censreg.project.file import Project

from ..runtime.results import code_version
from .store import Store

_PARAM_LENGTH = 5000


def flat_settings(project: Project) -> dict[str, Any]:
    """The settings that shape a model, by their dotted keys."""
    settings = project.settings.model_dump(exclude={"data": {"path"}, "model": {"n_jobs"}})
    flat = {
        f"{section}.{key}": value
        for section in ("data", "model", "output", "training")
        for key, value in settings[section].items()
    }
    # Left out at its default, so that a version from before the key existed shows no change.
    for key, value in project.settings.columns.model_dump(exclude_defaults=True).items():
        flat[f"columns.{key}"] = value
    for number, rule in enumerate(project.settings.censoring, 1):
        flat[f"censoring.{number}"] = rule.model_dump(exclude_defaults=True)
    for key, checks in project.settings.checks.items():
        flat.setdefault("checks", {})[key] = [c.model_dump(exclude_defaults=True) for c in checks]
    return json.loads(json.dumps(flat))


@contextmanager
def new_run(
    store: Store, name: str, tags: Mapping[str, str], started: float | None = None
) -> Iterator[str]:
    tags = {"code_version": code_version(), "mlflow.source.name": "censreg", **tags}
    start_time = int(1000 * (started or time.time()))
    run_id = store.client.create_run(store.experiment(), start_time, tags, name).info.run_id
    try:
        yield run_id
    except BaseException:
        with suppress(Exception):  # the first error says more
            store.client.set_terminated(run_id, "FAILED")
        raise
    store.client.set_terminated(run_id)


def log_values(
    store: Store,
    run_id: str,
    params: Mapping[str, Any],
    metrics: Mapping[str, float | None],
    step: int = 0,
) -> None:
    now = int(1000 * time.time())
    texts = {key: v if isinstance(v, str) else json.dumps(v) for key, v in params.items()}
    store.client.log_batch(
        run_id,
        params=[Param(key, text[:_PARAM_LENGTH]) for key, text in texts.items()],
        # MLflow would store an infinity as the largest number, which then compares as a score.
        metrics=[
            Metric(key, float(value) if math.isfinite(value) else math.nan, now, step)
            for key, value in metrics.items()
            if value is not None
        ],
    )


@contextmanager
def artifact_folder(store: Store, run_id: str) -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as folder:
        yield Path(folder)
        store.client.log_artifacts(run_id, folder)
