"""Runs, with their parameters, metrics and artifacts."""

import json
import math
import tempfile
import textwrap
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from mlflow.entities import Metric, Param

from censreg.project.file import Project

from ..home.addresses import mlflow_page, mlflow_ui, prefect_ui
from ..runtime.results import code_version
from ..runtime.tasks import current_run, link
from ..runtime.text import as_code
from .store import Store

DESCRIPTION = "mlflow.note.content"
LINK_TITLE = "MLflow run"
_PREFECT_PAGE = "prefect_run"
# A tag holds 8,000 characters, and a description may have two parts.
_PARAM_LENGTH, _DESCRIPTION_LENGTH, _WARNINGS_LENGTH = 5000, 3500, 3000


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
    store: Store,
    name: str,
    tags: Mapping[str, str],
    started: float | None = None,
    key: str = "",
    seconds: float | None = None,
    title: str = LINK_TITLE,
) -> Iterator[str]:
    """A second try under the same `key` goes on with the same run. It lasts `seconds`, if given.

    Prefect's artifact links to it by `title`.
    """
    tags = {"code_version": code_version(), "mlflow.source.name": "censreg", **tags}
    if flow_run := current_run():
        tags["prefect_flow_run_id"] = str(flow_run.id)
        if ui := prefect_ui(store.home):
            tags[_PREFECT_PAGE] = f"{ui}/runs/flow-run/{flow_run.id}"
    start_time, experiment = int(1000 * (started or time.time())), store.experiment()
    if key and (earlier := store.runs(f"tags.run_key = '{key}'")):
        run_id = earlier[0].info.run_id
    else:
        tags |= {"run_key": key} if key else {}
        run_id = store.client.create_run(experiment, start_time, tags, name).info.run_id
    if "mlflow.parentRunId" not in tags:
        link(title, mlflow_page(mlflow_ui(store.home), f"experiments/{experiment}/runs/{run_id}"))
    try:
        yield run_id
    except BaseException:
        with suppress(Exception):  # the first error says more
            store.client.set_terminated(run_id, "FAILED")
        raise
    end_time = None if seconds is None else start_time + int(1000 * seconds)
    store.client.set_terminated(run_id, "FINISHED", end_time)


def log_warnings(store: Store, run_id: str, warnings: list[str]) -> None:
    """Whole in a file, and in a tag from which `describe` takes them."""
    with artifact_folder(store, run_id) as folder:
        (folder / "warnings.json").write_text(json.dumps(warnings, indent=1))
    if warnings:
        shown = "\n".join(textwrap.shorten(w, 500, placeholder=" ...") for w in warnings)
        store.client.set_tag(run_id, "warnings", shown[:_WARNINGS_LENGTH])


def describe(store: Store, run_id: str, text: str) -> None:
    """The text that MLflow shows at the top of the run, with its way back to Prefect."""
    tags, parts = store.client.get_run(run_id).data.tags, [as_description(text)]
    if page := tags.get(_PREFECT_PAGE):
        parts.insert(0, f"[Prefect run]({page})")
    if warnings := tags.get("warnings"):
        parts += ["Warnings, which are whole in warnings.json:", as_description(warnings)]
    store.client.set_tag(run_id, DESCRIPTION, "\n\n".join(parts))


def as_description(text: str) -> str:
    return as_code(text)[:_DESCRIPTION_LENGTH]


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
