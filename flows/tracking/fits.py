"""What a training leaves in MLflow."""

import json
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray

from censreg.arrays import Floats, Ints
from censreg.evaluation import plots
from censreg.evaluation.contenders import Contender
from censreg.evaluation.coverage import Coverage
from censreg.evaluation.trial import Trial
from censreg.model import storage
from censreg.model.fitted import Record
from censreg.model.posterior import as_tree
from censreg.model.summary import pool_table, summarise
from censreg.tables.dataset import Dataset
from censreg.tables.writing import write_table

from ..runtime.results import plain
from . import artifacts, logged_model
from .store import Store


def close_abandoned(store: Store) -> None:
    """Needs the training lock, under which no fit's run can truly be running."""
    for run in store.runs("attributes.status = 'RUNNING'"):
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
        "reference": trial.over_reference,
        "twin": trial.model_over_twin,
        "champion_on_older_rows": trial.on_older_rows,
        "champion_by_moments": trial.by_moments,
    }
    for name, gain in gains.items():
        if gain is not None:
            metrics |= {f"gain_over_{name}": gain.value, f"gain_over_{name}_se": gain.se}
    if trial.coverage:
        metrics["coverage_90_rows"] = trial.coverage.rows
    if contender.model.pool:
        metrics["pool_chains"] = len(contender.model.pool.recipes)
        metrics["prediction_ess"] = record.prediction_ess
        metrics["prediction_mcse"] = record.prediction_mcse
    if record.proposals:
        metrics["joint_acceptance"] = (record.joint_updates - record.fallbacks) / record.proposals
        metrics["joint_fallbacks"] = record.fallbacks
    return metrics


def held_out_coverage(store: Store, run_id: str) -> Coverage | None:
    metrics = run.data.metrics if (run := store.find_run(run_id)) else {}
    rows = metrics.get("coverage_90_rows", metrics.get("rows_held_out"))
    return Coverage(metrics["coverage_90"], rows) if "coverage_90" in metrics and rows else None


def write_draws(folder: Path, record: Record, draws: xarray.Dataset) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    # HDF5 crashes the process when the disk is full, so it writes to memory.
    (folder / "posterior.nc").write_bytes(as_tree(draws).to_netcdf(engine="h5netcdf"))
    mixing = pd.DataFrame({"ess": record.ess, "rhat": record.rhat})
    write_table(mixing.rename_axis("parameter").reset_index(), folder / "ess.csv")


def write_log_scores(folder: Path, data: Dataset, rows: Ints, scores: dict[str, Floats]) -> None:
    """Each row is named by its file and its number there, and none of its cells is written."""
    places = {"source": data.file_names[rows], "row": data.numbers[rows]}
    write_table(pd.DataFrame(places | scores), folder / "log_scores.csv")


def write_fit(
    folder: Path, data: Dataset, contender: Contender, trial: Trial, settings: dict[str, Any]
) -> None:
    model = contender.model
    with tempfile.TemporaryDirectory() as scratch:
        saved = Path(scratch) / Path(artifacts.MODEL).name
        storage.write(saved, model, contender.options)
        logged_model.save(folder / "model", saved)
    if contender.twin:
        storage.write(folder / artifacts.TWIN, contender.twin, contender.options)
    np.savez(folder / artifacts.ROWS, **contender.rows._asdict())
    (folder / artifacts.SETTINGS).write_text(json.dumps(settings, indent=1))
    write_draws(folder, model.record, model.posterior())
    write_log_scores(
        folder, data, np.flatnonzero(trial.scored), {"log_score": trial.scores.log_score}
    )
    if model.record.candidates:
        scores = plain(model.record.candidates)
        (folder / "candidates.json").write_text(json.dumps(scores, indent=1))
    if model.pool:
        write_table(pool_table(model.pool), folder / "pool.csv")
    write_table(summarise(model), folder / "effects.csv")

    pictures = folder / "plots"
    pictures.mkdir()
    plots.censoring(pictures / "censoring.png", data.X)
    plots.traces(pictures / "traces.png", model)
    plots.coefficients(pictures / "coefficients.png", model)
    plots.calibration(pictures / "calibration.png", {"censreg": trial.scores})
