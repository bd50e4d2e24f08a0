"""What a backtest or a comparison of versions leaves in MLflow."""

import secrets
import time
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray

from censreg.errors import heard_so_far
from censreg.evaluation import plots
from censreg.evaluation.comparison import Comparison
from censreg.model.fitted import Record
from censreg.project.file import Project
from censreg.tables.dataset import Dataset
from censreg.tables.writing import write_table

from ..home.folder import Home
from ..home.workspace import Workspace
from . import artifacts, fits, inputs, runs
from .store import Store

_PLOTTED_SCORES = ("log_score", "crps", "brier")
_MOST_CURVES = 4
_NEVER_RETRAINED = "censreg_never_retrained"


class Fits(NamedTuple):
    """Those of one method, with the settings that made them."""

    settings: dict[str, Any]
    records: list[Record]
    folder: Path  # with each one's draws and ESS


@dataclass
class Study:
    """A run, with a child run for each method. `log` may be tried again."""

    command: str
    project: Project
    home: Home
    scratch: Path  # the draws wait here, since a replay may make hundreds of fits
    started: float = field(default_factory=time.time)
    key: str = field(default_factory=lambda: secrets.token_hex(8))
    fits: dict[str, Fits] = field(default_factory=dict)

    def add_fit(
        self, method: str, settings: dict[str, Any], record: Record, draws: xarray.Dataset
    ) -> None:
        own = self.fits.setdefault(method, Fits(settings, [], self.scratch / str(len(self.fits))))
        own.records.append(record)
        fits.write_draws(own.folder / str(len(own.records)), record, draws)

    def log(
        self,
        name: str,
        text: str,
        data: Dataset,
        comparison: Comparison,
        facts: dict[str, Any],
    ) -> str:
        """The run has the figures of the baseline, and its draws if it alone was fitted."""
        store = Store(Workspace.of(self.home, self.project))
        params = runs.flat_settings(self.project) | facts | {"data.fingerprint": data.fingerprint()}
        scored, tags = np.isin(np.arange(len(data)), comparison.rows), {"command": self.command}
        with runs.new_run(store, name, tags, self.started, self.key) as parent:
            inputs.log_inputs(store, parent, self.project, data, scored, self.command)
            for number, method in enumerate(comparison.methods):
                self._log_child(store, parent, number, method, data, comparison, facts)
            if len(self.fits) == 1:
                self._log_draws(store, parent, comparison.baseline)
            with runs.artifact_folder(store, parent) as folder:
                _write_files(folder, data, comparison)
            metrics = self._metrics(comparison.baseline, data, comparison)
            runs.log_values(
                store, parent, params, metrics | {"seconds": time.time() - self.started}
            )
            runs.log_warnings(store, parent, heard_so_far())
            runs.describe(store, parent, text)
        return parent

    def _log_child(
        self,
        store: Store,
        parent: str,
        number: int,
        method: str,
        data: Dataset,
        comparison: Comparison,
        facts: dict[str, Any],
    ) -> None:
        figures, own = comparison.methods[method], self.fits.get(method)
        tags = {"command": self.command, "method": method, "mlflow.parentRunId": parent}
        key, seconds = f"{self.key}-{number}", comparison.seconds.get(method)
        with runs.new_run(store, method, tags, self.started, key, seconds) as child:
            params = (own.settings if own else {}) | facts | {"method": method}
            runs.log_values(store, child, params, self._metrics(method, data, comparison))
            for fold, value in enumerate(figures.get("log_score_by_fold", []), 1):
                by_fold = {"log_score_by_fold": value}
                by_fold |= {"ess_min_by_fold": own.records[fold - 1].ess_min} if own else {}
                runs.log_values(store, child, {}, by_fold, fold)
            if own and len(self.fits) > 1:
                self._log_draws(store, child, method)
            text = f"{method}, on the {len(comparison.rows):,} rows of its parent run."
            runs.describe(store, child, f"{text} Differences are from {comparison.baseline}.")

    def _log_draws(self, store: Store, run_id: str, method: str) -> None:
        store.client.set_tag(run_id, artifacts.FITS, "kept")
        store.client.log_artifacts(run_id, str(self.fits[method].folder), artifacts.FITS)

    def _metrics(self, method: str, data: Dataset, comparison: Comparison) -> dict[str, Any]:
        """Under a training's names too, so that MLflow can put both kinds of run in one chart."""
        figures = comparison.methods[method]
        metrics = {name: value for name, value in figures.items() if name != "log_score_by_fold"}
        metrics |= {
            "seconds": comparison.seconds.get(method),
            "coverage_90": figures.get("coverage"),
            "rows_held_out": len(comparison.rows),
            "rows_labelled": data.labelled.sum(),
            "rows_unlabelled": (~data.labelled).sum(),
        }
        for name, rival in (("limit", "limit"), ("nothing", "no_covariates")):
            if method == comparison.baseline and (theirs := comparison.methods.get(rival)):
                metrics[f"gain_over_{name}"] = -theirs["log_score_difference"]
                metrics[f"gain_over_{name}_se"] = theirs["log_score_difference_se"]
                metrics |= {"log_score_limit": theirs["log_score"]} if name == "limit" else {}
        if own := self.fits.get(method):
            metrics["ess_min"] = np.min([record.ess_min for record in own.records])
            metrics["rhat_max"] = np.max([record.rhat_max for record in own.records])
            metrics["components"] = np.median([record.components for record in own.records])
            metrics["fit_to_predict"] = all(record.predict.passed for record in own.records)
        return metrics


def _write_files(folder: Path, data: Dataset, comparison: Comparison) -> None:
    methods, baseline = comparison.methods, comparison.baseline
    table = pd.DataFrame.from_dict(methods, "index").drop(
        columns="log_score_by_fold", errors="ignore"
    )
    write_table(table.rename_axis("method").reset_index(), folder / "methods.csv")
    log_scores = {name: scores.log_score for name, scores in comparison.scores.items()}
    fits.write_log_scores(folder, data, comparison.rows, log_scores)
    for score in table.columns.intersection(_PLOTTED_SCORES):
        plots.differences(folder / f"{score}.png", comparison, score)
    ranked = table["log_score"].drop(baseline).sort_values(ascending=False).index
    stale = [_NEVER_RETRAINED] * (_NEVER_RETRAINED in methods)
    closest = [name for name in ranked if not name.startswith("censreg_every")][: _MOST_CURVES - 1]
    shown = list(dict.fromkeys([baseline, *closest, *stale]))
    if "log_score_by_fold" in methods[baseline]:
        plots.by_fold(folder / "folds.png", comparison, shown)
    plots.calibration(folder / "calibration.png", {n: comparison.scores[n] for n in shown})
