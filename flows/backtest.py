"""The flow that compares the model with its rivals. It never moves the champion."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from censreg.errors import InputError
from censreg.evaluation import backtest as method
from censreg.evaluation import plots
from censreg.evaluation.backtest import OURS, Comparison, FoldResult
from censreg.evaluation.splits import Fold
from censreg.progress import progress_bar
from censreg.project.file import Project, load_project
from censreg.tables.dataset import Dataset, load_dataset
from censreg.tables.raw.times import duration
from censreg.tables.writing import write_table

from .home.folder import Home
from .lifecycle import training_rows
from .runtime.results import Result, options_of, plain
from .runtime.tasks import as_task, flow, step
from .tracking import runs
from .tracking.store import Store

_PLOTTED = ("boosted_trees", "limit_indicators", "limit", "censreg_never_retrained")


@flow
def backtest(
    project: str,
    home: str | None = None,
    data: str | None = None,
    overrides: Sequence[str] = (),
    folds: int = 5,
    retrain_every: str | None = None,
    dask: str | None = None,
) -> Result:
    """Score the model and its rivals on folds, or on a replay of history.

    `dask` is a scheduler's address, or "local". Its workers must see the project's files.
    """
    loaded = load_project(project, data, overrides)
    options_of(loaded)
    rows, made = step(_plan)(loaded, folds, retrain_every)
    place = str(loaded.path.resolve()), str(loaded.data_path.absolute()), list(overrides)
    jobs = [(*place, folds, retrain_every, index) for index in range(len(made))]
    if dask:
        results = _on_dask(dask, jobs)
    else:
        results = []
        with progress_bar("Folds", len(jobs)) as show:
            for index in range(len(jobs)):
                results.append(step(_score_fold)(loaded, rows, made, index, bool(retrain_every)))
                show(index + 1)

    comparison = method.compare(rows, results)
    kind = "grouped" if rows.groups is not None else "plain"
    kind = "replay" if retrain_every else "rolling origin" if rows.times is not None else kind
    facts = {"folds": len(made), "fold_kind": kind, "retrain_every": retrain_every}
    store = Store(Home.at(home), loaded.name)
    run_id = step(_log)(store, loaded, rows, comparison, results, facts)
    warnings = [f"{name} is left out: {why}." for name, why in comparison.left_out.items()]
    if unfit := sum(not result.metrics["fit_to_predict"] for result in results):
        warnings.append(f"In {unfit} of {len(results)} folds the model was not fit to predict.")
    return plain(
        facts
        | {
            "run_id": run_id,
            "rows": len(comparison.scores[OURS].log_score),
            "methods": comparison.methods,
            "components": [result.metrics["components"] for result in results],
            "warnings": [*rows.warnings, *warnings],
        }
    )


def _plan(project: Project, folds: int, retrain_every: str | None) -> tuple[Dataset, list[Fold]]:
    rows, window = load_dataset(project, skip_bad_files=True), project.settings.training.window
    period = duration(retrain_every) if retrain_every else None
    return rows, method.plan(rows, folds, period, duration(window) if window else None)


def _score_fold(
    project: Project, rows: Dataset, made: list[Fold], index: int, replay: bool
) -> FoldResult:
    return method.run_fold(rows, made, index, options_of(project), replay)


def score_fold_from_files(
    project: str, data: str, overrides: list[str], folds: int, retrain_every: str | None, index: int
) -> FoldResult:
    loaded = load_project(project, data, overrides)
    return _score_fold(loaded, *_plan(loaded, folds, retrain_every), index, bool(retrain_every))


def _on_dask(address: str, jobs: list[tuple[Any, ...]]) -> list[FoldResult]:
    try:
        from prefect_dask import DaskTaskRunner
    except ImportError:
        raise InputError(
            '--dask needs an extra. In your clone, run: pip install ".[dask]"'
        ) from None
    cluster = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    runner = (
        DaskTaskRunner(cluster_kwargs=cluster)
        if address == "local"
        else DaskTaskRunner(address=address)
    )

    def backtest_folds() -> list[FoldResult]:
        task = as_task(score_fold_from_files)
        return [future.result() for future in [task.submit(*job) for job in jobs]]

    return flow(backtest_folds).with_options(task_runner=runner)()


def _log(
    store: Store,
    project: Project,
    rows: Dataset,
    comparison: Comparison,
    results: list[FoldResult],
    facts: Result,
) -> str:
    methods = comparison.methods
    numbers = {
        name: {key: value for key, value in figures.items() if key != "log_score_by_fold"}
        for name, figures in methods.items()
    }
    params = runs.flat_settings(project) | facts
    params["data.fingerprint"] = training_rows.fingerprint(rows)
    mixing = {
        "ess_min": np.min([result.metrics["ess_min"] for result in results]),
        "rhat_max": np.max([result.metrics["rhat_max"] for result in results]),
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
            for score, sense in (
                ("log_score", "higher"),
                ("crps" if "crps" in table else "brier", "lower"),
            ):
                plots.differences(
                    folder / f"{score}.png", rivals["method"].tolist(),
                    rivals[f"{score}_difference"], rivals[f"{score}_difference_se"],
                    f"{score} less censreg's ({sense} is better)",
                )  # fmt: skip
            shown = [name for name in (OURS, *_PLOTTED) if name in methods]
            plots.by_fold(folder / "folds.png", {n: methods[n]["log_score_by_fold"] for n in shown})
            plots.calibration(folder / "calibration.png", {n: comparison.scores[n] for n in shown})
    return parent
