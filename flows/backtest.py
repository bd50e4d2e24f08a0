"""The flow that compares the model with its rivals. It never moves the champion."""

from collections.abc import Sequence
from typing import Any

from censreg.errors import InputError
from censreg.evaluation import backtest as method
from censreg.evaluation.backtest import OURS, FoldResult
from censreg.evaluation.splits import Fold
from censreg.model.options import Options
from censreg.progress import progress_bar
from censreg.project.file import Project, load_project
from censreg.project.settings import duration
from censreg.tables.dataset import Dataset
from censreg.tables.loading import load_dataset

from .home.folder import Home
from .lifecycle import training_rows
from .runtime.results import Result, plain
from .runtime.tasks import as_task, flow, step
from .tracking.backtests import log_backtest
from .tracking.store import Store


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
    options = Options.of(loaded)
    rows, made = step(_plan)(loaded, folds, retrain_every)
    place = str(loaded.path.resolve()), str(loaded.data_path.absolute()), list(overrides)
    jobs = [(*place, folds, retrain_every, index) for index in range(len(made))]
    if dask:
        results = _on_dask(dask, jobs)
    else:
        results, replay = [], bool(retrain_every)
        silent = loaded.settings.columns.silent_is_missing
        with progress_bar("Folds", len(jobs)) as bar:
            for index in range(len(jobs)):
                results.append(step(method.run_fold)(rows, made, index, options, replay, silent))
                bar.update()

    comparison = method.compare(rows, results)
    kind = "grouped" if rows.groups is not None else "plain"
    kind = "replay" if retrain_every else "rolling origin" if rows.times is not None else kind
    facts = {"folds": len(made), "fold_kind": kind, "retrain_every": retrain_every}
    store, fingerprint = Store(Home.at(home), loaded.name), training_rows.fingerprint(rows)
    run_id = step(log_backtest)(store, loaded, fingerprint, comparison, results, facts)
    warnings = [f"{name} is left out: {why}." for name, why in comparison.left_out.items()]
    if unfit := sum(not result.record.predict.passed for result in results):
        warnings.append(f"In {unfit} of {len(results)} folds the model was not fit to predict.")
    facts |= {"run_id": run_id, "rows": len(comparison.scores[OURS].log_score)}
    facts |= {"methods": comparison.methods, "components": [r.record.components for r in results]}
    return plain(facts | {"warnings": [*rows.warnings, *warnings]})


def _plan(project: Project, folds: int, retrain_every: str | None) -> tuple[Dataset, list[Fold]]:
    rows, window = load_dataset(project, skip_bad_files=True), project.settings.training.span
    period = duration(retrain_every) if retrain_every else None
    return rows, method.plan(rows, folds, period, window)


def score_fold_from_files(
    project: str, data: str, overrides: list[str], folds: int, retrain_every: str | None, index: int
) -> FoldResult:
    loaded = load_project(project, data, overrides)
    rows, made = _plan(loaded, folds, retrain_every)
    silent = loaded.settings.columns.silent_is_missing
    return method.run_fold(rows, made, index, Options.of(loaded), bool(retrain_every), silent)


def _on_dask(address: str, jobs: list[tuple[Any, ...]]) -> list[FoldResult]:
    try:
        from prefect_dask import DaskTaskRunner
    except ImportError:
        raise InputError(
            '--dask needs an extra. In your clone, run: pip install ".[dask]"'
        ) from None
    cluster = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    if address == "local":
        runner = DaskTaskRunner(cluster_kwargs=cluster)
    else:
        runner = DaskTaskRunner(address=address)

    def backtest_folds() -> list[FoldResult]:
        task = as_task(score_fold_from_files)
        return [future.result() for future in [task.submit(*job) for job in jobs]]

    return flow(backtest_folds).with_options(task_runner=runner)()
