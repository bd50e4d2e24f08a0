"""Our model and its rivals on the same folds."""

import time
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import xarray

from ..arrays import Ints, Mask
from ..errors import InputError, heard_warnings
from ..model.fitted import Record
from ..model.inference.fitting import fit_rows
from ..model.options import Options
from ..tables.dataset import Dataset
from ..tables.silence import unheard_as_missing
from .comparison import Comparison
from .rivals import RIVALS
from .scores import RowScores, grid_step, score_rows
from .splits import Fold, folds, periods

OURS = "censreg"
# In a replay, the model of one period also stands in for slower schedules.
_SLOWER = {"censreg_every_2nd": 2, "censreg_every_4th": 4, "censreg_never_retrained": None}


class Scored(NamedTuple):
    rows: Ints
    scores: RowScores
    seconds: float


class FoldResult(NamedTuple):
    methods: dict[str, Scored]
    failures: dict[str, str]
    record: Record  # of our fit, as are the next two
    draws: xarray.Dataset
    warnings: list[str]


def plan(data: Dataset, count: int, period: float | None) -> list[Fold]:
    """With `period`, history is replayed: by time, or else by the rows' order."""
    if period is None:
        return folds(data, count)
    times = np.arange(len(data), dtype=float) if data.times is None else data.times
    return periods(replace(data, times=times), period)


def within(made: list[Fold], data: Dataset, window: float | None) -> list[Fold]:
    if window is None or data.times is None:
        return made
    times, labelled = data.times, data.labelled
    return [Fold(t & (times > times[t & labelled].max() - window), test) for t, test in made]


def run_fold(
    data: Dataset,
    made: list[Fold],
    index: int,
    options: Options,
    replay: bool,
    silent: bool = False,
    alone: bool = False,
) -> FoldResult:
    """With `silent`, the silences that the training rows show are missing for every method.

    `alone` leaves out the rivals and the slower schedules.
    """
    started = time.monotonic()
    train, test_rows = data[made[index].train], made[index].test
    train = train.with_silences().for_fitting() if silent else train
    test, step = data[test_rows], grid_step(data.y)
    test = replace(test, X=unheard_as_missing(test.X, data.layout, train.silent))
    with heard_warnings() as warnings:
        model = fit_rows(train, options, to_interpret=False)

    def timed(rows: Mask, scores: RowScores) -> Scored:
        nonlocal started
        seconds, started = time.monotonic() - started, time.monotonic()
        return Scored(np.flatnonzero(rows), scores, seconds)

    def ours(rows: Mask) -> Scored:
        predictive = model.judged_on(data[rows], options.n_jobs)
        return timed(rows, score_rows(predictive, data.y[rows], step))

    methods, failures = {OURS: ours(test_rows)}, {}
    for name, every in _SLOWER.items() if replay and not alone else ():
        every = every or len(made)
        if index % every == 0 and (every < len(made) or name.endswith("retrained")):
            methods[name] = ours(np.any([f.test for f in made[index : index + every]], axis=0))
    for name, rival in () if alone else RIVALS.items():
        try:
            methods[name] = timed(test_rows, score_rows(rival(train, test, options), test.y, step))
        except InputError as error:
            failures[name] = str(error)
    return FoldResult(methods, failures, model.record, model.posterior(), warnings)


def compare(data: Dataset, results: list[FoldResult]) -> Comparison:
    """Our model against each rival that could be fitted in every fold."""
    left_out = {name for result in results for name in result.failures}
    names = [name for name in results[0].methods if name not in left_out]
    parts = {name: [r.methods[name] for r in results if name in r.methods] for name in names}
    return _pooled(data, parts, OURS)


def compare_settings(
    data: Dataset, results: dict[str, list[FoldResult]], on_one_scale: bool
) -> Comparison:
    parts = {name: [result.methods[OURS] for result in own] for name, own in results.items()}
    return _pooled(data, parts, None, on_one_scale)


def _pooled(
    data: Dataset, parts: dict[str, list[Scored]], ours: str | None, on_one_scale: bool = True
) -> Comparison:
    """The first method has a part for each fold."""
    scores, by_fold = {}, [part.rows for part in next(iter(parts.values()))]
    for name, own in parts.items():
        order = np.argsort(np.concatenate([part.rows for part in own]))
        joined = RowScores.joined([part.scores for part in own])
        scores[name] = RowScores(*(values[order] for values in joined))
    rows = np.sort(np.concatenate(by_fold))
    folds = np.select([np.isin(rows, fold) for fold in by_fold], range(len(by_fold)))
    comparison = Comparison.of(scores, rows, data.groups, on_one_scale, ours, folds)
    for name, figures in comparison.methods.items():
        figures["log_score_by_fold"] = [
            float(scores[name].log_score[folds == k].mean()) for k in range(len(by_fold))
        ]
    seconds = {name: sum(part.seconds for part in own) for name, own in parts.items()}
    return comparison._replace(seconds=seconds)
