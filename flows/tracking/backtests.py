"""What a backtest leaves in MLflow: a run, with a child run for each method."""

import numpy as np
import pandas as pd

from censreg.evaluation import plots
from censreg.evaluation.backtest import OURS, Comparison, FoldResult
from censreg.project.file import Project
from censreg.tables.writing import write_table

from ..runtime.results import Result
from . import runs
from .store import Store

_SENSES = {"log_score": "higher", "crps": "lower", "brier": "lower"}
_PLOTTED = ("forest", "gaussian_process", "limit", "censreg_never_retrained")


def log_backtest(
    store: Store,
    project: Project,
    fingerprint: str,
    comparison: Comparison,
    results: list[FoldResult],
    facts: Result,
) -> str:
    methods = comparison.methods
    numbers = {
        name: {key: value for key, value in figures.items() if key != "log_score_by_fold"}
        for name, figures in methods.items()
    }
    params = runs.flat_settings(project) | facts | {"data.fingerprint": fingerprint}
    mixing = {
        "ess_min": np.min([result.record.ess_min for result in results]),
        "rhat_max": np.max([result.record.rhat_max for result in results]),
    }
    with runs.new_run(store, "backtest", {"command": "backtest"}) as parent:
        runs.log_values(store, parent, params, numbers[OURS] | mixing)
        for name in methods:
            tags = {"command": "backtest", "method": name, "mlflow.parentRunId": parent}
            with runs.new_run(store, name, tags) as child:
                runs.log_values(store, child, facts | {"method": name}, numbers[name])
                for fold, value in enumerate(methods[name]["log_score_by_fold"], 1):
                    runs.log_values(store, child, {}, {"log_score_by_fold": value}, fold)
        with runs.artifact_folder(store, parent) as folder:
            table = pd.DataFrame(numbers).T.rename_axis("method").reset_index()
            write_table(table, folder / "methods.csv")
            rivals = table[table["method"] != OURS]
            for score in _SENSES.keys() & set(table):
                plots.differences(
                    folder / f"{score}.png", rivals["method"].tolist(),
                    rivals[f"{score}_difference"], rivals[f"{score}_difference_se"],
                    f"{score} less censreg's ({_SENSES[score]} is better)",
                )  # fmt: skip
            shown = [name for name in (OURS, *_PLOTTED) if name in methods]
            plots.by_fold(folder / "folds.png", {n: methods[n]["log_score_by_fold"] for n in shown})
            plots.calibration(folder / "calibration.png", {n: comparison.scores[n] for n in shown})
    return parent
