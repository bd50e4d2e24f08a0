"""The flow that compares the model with its rivals, or settings with each other."""

import secrets
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import joblib
import pandas as pd
import prefect
from prefect.cache_policies import NO_CACHE

from censreg.errors import InputError, count_of, heard_warnings, warn
from censreg.evaluation import backtest as method
from censreg.evaluation.backtest import OURS, FoldResult
from censreg.evaluation.splits import Fold
from censreg.model.options import Options
from censreg.progress import progress_bar
from censreg.project.file import Project, load_project
from censreg.project.settings import duration
from censreg.project.variants import variants
from censreg.tables.dataset import Dataset
from censreg.tables.loading import load_dataset

from .accounts.studies import of_backtest
from .home.folder import Home
from .runtime.results import Result, plain
from .runtime.tasks import current_run, flow, step
from .tracking.comparisons import Study
from .tracking.runs import flat_settings


class _Request(NamedTuple):
    """All that a worker needs, to make the same folds from the files."""

    project: str
    data: str | None
    overrides: list[str]
    folds: int
    retrain_every: str | None
    vary: list[str]


class _Variant(NamedTuple):
    project: Project
    rows: Dataset
    folds: list[Fold]


@flow(of_backtest)
def backtest(
    project: str,
    home: str | None = None,
    data: str | None = None,
    overrides: Sequence[str] = (),
    folds: int = 5,
    retrain_every: str | None = None,
    dask: str | None = None,
    vary: Sequence[str] = (),
) -> Result:
    """Score the model and its rivals on folds, or on a replay of history. The champion stays.

    Args:
        folds: The number of folds.
        retrain_every: Replay history with this interval, as in 30d, in place of folds.
        dask: A Dask scheduler's address, or "local". Its workers must see the project's files.
        vary: Settings to run against each other, each as in model.n_components=1,auto.
    """
    loaded = load_project(project, data, overrides)
    vary, overrides = [vary] if isinstance(vary, str) else list(vary), list(overrides)
    if vary and loaded.settings.model.random_state is None:  # or equal settings would differ
        overrides.append(f"model.random_state={secrets.randbelow(2**31)}")
    request = _Request(str(project), data, overrides, folds, retrain_every, vary)
    with tempfile.TemporaryDirectory() as scratch:
        study = Study("backtest", loaded, Home.at(home), Path(scratch))
        planned = step("validate", _planned)(request)
        results = _results(request, planned, dask, study)
        rows, made = next((each.rows, each.folds) for each in planned.values())
        if vary:
            scales = {v.rows.layout.response in v.rows.layout.log for v in planned.values()}
            comparison = method.compare_settings(rows, results, len(scales) == 1)
        else:
            comparison = method.compare(rows, results[OURS])
        kind = "grouped" if rows.groups is not None else "plain"
        kind = "replay" if retrain_every else "rolling origin" if rows.times is not None else kind
        facts: Result = {"folds": len(made), "fold_kind": kind, "retrain_every": retrain_every}
        facts["vary"] = list(vary)
        fitted = results[comparison.baseline]
        result = facts | comparison.facts() | {"components": [r.record.components for r in fitted]}
        name = f"backtest {' '.join(vary) or 'against rivals'}, {count_of(len(made), 'fold')}"
        text = f"{of_backtest(plain(result)).lines[0]} {comparison.verdict}"
        run_id = step("log", study.log, retried=True)(name, text, rows, comparison, facts)
    return plain(result | {"run_id": run_id})


def _planned(request: _Request, only: str | None = None) -> dict[str, _Variant]:
    """Every variant gets the folds of the first, within its own window."""
    planned: dict[str, _Variant] = {}
    period = duration(request.retrain_every) if request.retrain_every else None
    for name, changes in (variants(request.vary) if request.vary else {OURS: []}).items():
        if planned and only not in (None, name):
            continue
        project = load_project(request.project, request.data, [*request.overrides, *changes])
        Options.of(project)
        rows = load_dataset(project, skip_bad_files=True)
        for warning in rows.warnings:
            warn(warning)
        if not planned:
            first, made = rows, method.plan(rows, request.folds, period)
        elif not _have_one_response(rows, first):
            raise InputError(
                f"{name} changes the rows, their response, their groups or their times, so its "
                "scores cannot be paired with the others'. Give it a backtest of its own."
            )
        window = project.settings.training.span
        planned[name] = _Variant(project, rows, method.within(made, rows, window))
    return planned


def _have_one_response(ours: Dataset, theirs: Dataset) -> bool:
    sides = [(each.y.lower, each.y.upper, each.groups, each.times) for each in (ours, theirs)]
    return ours.layout.classes == theirs.layout.classes and all(
        pd.Series(one).equals(pd.Series(other)) for one, other in zip(*sides, strict=True)
    )


def _results(
    request: _Request, planned: dict[str, _Variant], dask: str | None, study: Study
) -> dict[str, list[FoldResult]]:
    jobs = [(name, index) for name, each in planned.items() for index in range(len(each.folds))]

    def here() -> Iterator[FoldResult]:
        for name, index in jobs:
            title = f"fold {index + 1}" + f" of {name}" * bool(request.vary)
            yield step(title, _fold_of)(request, planned[name], index)

    results: dict[str, list[FoldResult]] = {name: [] for name in planned}
    with progress_bar("Folds", len(jobs)) as bar:
        done = _on_dask(dask, request, jobs) if dask else here()
        for (name, _), result in zip(jobs, done, strict=True):
            study.add_fit(name, flat_settings(planned[name].project), result.record, result.draws)
            results[name].append(result._replace(draws=None))
            bar.update()
    for name, own in results.items():
        for rival, why in {k: v for result in own for k, v in result.failures.items()}.items():
            warn(f"{rival} is left out: {why}.")
        whose = f" of {name}" * bool(request.vary)
        if unfit := sum(not result.record.predict.passed for result in own):
            warn(f"In {unfit} of {len(own)} folds the model{whose} was not fit to predict.")
        for warning in (warning for result in own for warning in result.warnings):
            warn(f"In a fold{whose}: {warning}")
    return results


def _fold_of(request: _Request, variant: _Variant, index: int) -> FoldResult:
    project, rows, made = variant
    options, silent = Options.of(project), project.settings.columns.silent_is_missing
    replay, alone = bool(request.retrain_every), bool(request.vary)
    return method.run_fold(rows, made, index, options, replay, silent, alone)


def score_fold_from_files(request: _Request, name: str, index: int) -> FoldResult:
    # The flow has given the warnings. A worker may start no process, so the rivals use threads.
    with heard_warnings(), joblib.parallel_config("threading"):
        return _fold_of(request, _planned(request, name)[name], index)


def _on_dask(address: str, request: _Request, jobs: list[tuple[str, int]]) -> list[FoldResult]:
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
    data = request.data and str(Path(request.data).absolute())
    request = request._replace(project=str(Path(request.project).resolve()), data=data)
    task = prefect.Task(score_fold_from_files, "fold", cache_policy=NO_CACHE, persist_result=False)

    def backtest_folds() -> list[FoldResult]:
        return [future.result() for future in [task.submit(request, *job) for job in jobs]]

    name = f"folds of {(run := current_run()) and run.name}"
    return prefect.flow(
        name="censreg-backtest-folds", flow_run_name=name, task_runner=runner, persist_result=False
    )(backtest_folds)()
