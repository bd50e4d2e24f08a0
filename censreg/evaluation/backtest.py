"""Our model and its rivals on the same folds."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Ints, Mask
from ..errors import InputError, heard_warnings
from ..model.fitted import Record
from ..model.inference.fitting import fit
from ..model.options import Options
from ..standard_errors import mean_of
from ..tables.dataset import Dataset
from ..tables.silence import unheard_as_missing
from .rivals import RIVALS
from .scores import RowScores, grid_step, score_rows
from .splits import Fold, folds, periods

OURS = "censreg"
# In a replay, the model of one period also stands in for slower schedules.
_SLOWER = {"censreg_every_2nd": 2, "censreg_every_4th": 4, "censreg_never_retrained": None}


class Scored(NamedTuple):
    rows: Ints
    scores: RowScores


class FoldResult(NamedTuple):
    methods: dict[str, Scored]
    failures: dict[str, str]
    record: Record  # of our fit


def plan(data: Dataset, count: int, period: float | None, window: float | None) -> list[Fold]:
    """With `period`, history is replayed: by time, or else by the rows' order."""
    if period is None:
        made = folds(data, count)
    else:
        times = np.arange(len(data), dtype=float) if data.times is None else data.times
        made = periods(replace(data, times=times), period)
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
) -> FoldResult:
    """With `silent`, the silences that the training rows show are missing for every method."""
    train, test_rows = data[made[index].train], made[index].test
    train = train.with_silences().for_fitting() if silent else train
    test, step = data[test_rows], grid_step(data.y)
    test = replace(test, X=unheard_as_missing(test.X, data.layout, train.silent))
    with heard_warnings():
        model = fit(train.X, train.y, data.layout, options, None, train.groups, to_interpret=False)

    def ours(rows: Mask) -> Scored:
        predictive = model.predictive(data.X[rows], options.n_jobs, forgiving=True)
        return Scored(np.flatnonzero(rows), score_rows(predictive, data.y[rows], step))

    methods, failures = {OURS: ours(test_rows)}, {}
    for name, every in _SLOWER.items() if replay else ():
        every = every or len(made)
        if index % every == 0 and (every < len(made) or name.endswith("retrained")):
            methods[name] = ours(np.any([f.test for f in made[index : index + every]], axis=0))
    for name, rival in RIVALS.items():
        try:
            scores = score_rows(rival(train, test, options), test.y, step)
            methods[name] = Scored(methods[OURS].rows, scores)
        except InputError as error:
            failures[name] = str(error)
    return FoldResult(methods, failures, model.record)


class Comparison(NamedTuple):
    methods: dict[str, dict[str, Any]]
    scores: dict[str, RowScores]
    left_out: dict[str, str]


def compare(data: Dataset, results: list[FoldResult]) -> Comparison:
    """Each difference is the method's figure less ours, over the same rows."""
    left_out = {name: why for result in results for name, why in result.failures.items()}
    scores = {}
    for name in results[0].methods:
        if name not in left_out:
            parts = [result.methods[name] for result in results if name in result.methods]
            order = np.argsort(np.concatenate([part.rows for part in parts]))
            joined = RowScores.joined([part.scores for part in parts])
            scores[name] = RowScores(*(values[order] for values in joined))
    rows = np.sort(np.concatenate([result.methods[OURS].rows for result in results]))
    groups = None if data.groups is None else data.groups[rows]
    methods = {name: _figures(own, scores[OURS], groups) for name, own in scores.items()}
    for name, figures in methods.items():
        figures["log_score_by_fold"] = [
            float(scores[name].log_score[np.isin(rows, result.methods[OURS].rows)].mean())
            for result in results
        ]
    return Comparison(methods, scores, left_out)


def _figures(own: RowScores, ours: RowScores, groups: np.ndarray | None) -> dict[str, Any]:
    figures: dict[str, Any] = {}
    own_means, our_means, our_values = own.means, ours.means, ours.by_name
    for name, theirs in own.by_name.items():
        measured = ~np.isnan(our_values[name])
        units = None if groups is None else groups[measured]
        gap = mean_of((theirs - our_values[name])[measured], units)
        # A difference of roots is the difference of squares over the roots' sum.
        divisor = own_means[name] + our_means[name] if name == "rmse" else 1.0
        figures[name] = own_means[name]
        figures[f"{name}_difference"] = gap.value / divisor
        figures[f"{name}_difference_se"] = gap.se / divisor
    return figures
