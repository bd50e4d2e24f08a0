"""What a fit leaves in MLflow."""

import json
import math
import tempfile
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from importlib.metadata import version as installed_version
from pathlib import Path
from typing import Any

import mlflow.pyfunc
import numpy as np
import xarray
from mlflow.entities import Metric, Param

from censreg.evaluation import plots
from censreg.evaluation.trial import Contender, Trial
from censreg.model import storage
from censreg.model.posterior import as_dataset
from censreg.model.summary import summarise
from censreg.project.file import Project
from censreg.tables.dataset import Dataset
from censreg.tables.writing import write_table

from ..runtime.results import code_version, plain
from . import registry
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
    for number, rule in enumerate(project.settings.censoring, 1):
        flat[f"censoring.{number}"] = rule.model_dump(exclude_defaults=True)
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


def close_abandoned(store: Store) -> None:
    """Needs the training lock, under which no fit's run can truly be running."""
    for run in list(store.runs("attributes.status = 'RUNNING'")):
        if run.data.tags.get("command") in ("train", "retrain"):
            store.client.set_terminated(run.info.run_id, "KILLED")


def fit_metrics(contender: Contender, trial: Trial) -> dict[str, float | None]:
    record, scores = contender.model.record, trial.scores.means
    if "coverage" in scores:
        scores["coverage_90"] = scores.pop("coverage")
    metrics: dict[str, float | None] = {
        **scores,
        "log_score": trial.log_score.value,
        "log_score_se": trial.log_score.se,
        "log_score_limit": trial.limit_log_score,
        "components": record.components,
        "dropout": record.dropout,
        "ess_min": record.ess_min,
        "rhat_max": record.rhat_max,
        "fit_to_predict": trial.verdict.passed,
        "fit_to_interpret": record.interpret.passed,
        "rows_labelled": record.labelled,
        "rows_unlabelled": record.unlabelled,
        "rows_held_out": trial.held_out.sum(),
        "sweeps": record.sweeps,
    }
    gains = {
        "limit": trial.over_limit,
        "nothing": trial.over_nothing,
        "champion": trial.over_champion,
    }
    for name, gain in gains.items():
        if gain is not None:
            metrics |= {f"gain_over_{name}": gain.value, f"gain_over_{name}_se": gain.se}
    if record.proposals:
        metrics["joint_acceptance"] = (record.joint_updates - record.fallbacks) / record.proposals
        metrics["joint_fallbacks"] = record.fallbacks
    return metrics


def write_fit(
    folder: Path, data: Dataset, contender: Contender, trial: Trial, settings: dict[str, Any]
) -> None:
    model = contender.model
    with tempfile.TemporaryDirectory() as scratch:
        saved = Path(scratch) / Path(registry.MODEL_FILE).name
        storage.write(saved, model, contender.options)
        mlflow.pyfunc.save_model(
            str(folder / "model"),
            loader_module="censreg.flows.pyfunc",
            data_path=str(saved),
            pip_requirements=[f"censreg=={installed_version('censreg')}"],
        )
    storage.write(folder / registry.TWIN_FILE, contender.twin, contender.options)
    np.savez(folder / registry.ROWS_FILE, **contender.rows._asdict())
    (folder / registry.SETTINGS_FILE).write_text(json.dumps(settings, indent=1))
    draws = xarray.DataTree.from_dict({"posterior": as_dataset(model.design, model.draws)})
    # HDF5 crashes the process when the disk is full, so it writes to memory.
    (folder / "posterior.nc").write_bytes(draws.to_netcdf(engine="h5netcdf"))
    if model.record.candidates:
        (folder / "candidates.json").write_text(
            json.dumps(plain(model.record.candidates), indent=1)
        )
    write_table(summarise(model), folder / "effects.csv")

    pictures = folder / "plots"
    pictures.mkdir()
    plots.censoring(pictures / "censoring.png", data.X)
    plots.traces(pictures / "traces.png", model)
    plots.coefficients(pictures / "coefficients.png", model)
    plots.calibration(pictures / "calibration.png", {"censreg": trial.scores})
