"""A version's trial: its twin is fitted without the holdout, and scored on it beside others."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import AnyArray, Floats, Mask
from ..errors import InputError, heard_warnings
from ..model.fitted import Fitted, Verdict
from ..model.inference.fitting import fit, verdict_on
from ..model.options import Options
from ..standard_errors import Mean, mean_of
from ..tables.dataset import Dataset
from ..tables.marking.layout import Layout
from .rehearsal import rehearse
from .rivals.substitution import no_covariates, substitute
from .scores import RowScores, score_rows
from .splits import Familiar, holdout

_ROWS_FOR_VERDICT = 400
_ROWS_FOR_APPROXIMATION = 500
_MOST_ROWS_SCORED = 20_000


class RowKeys(NamedTuple):
    """Hashes of a version's rows, from which no cell can be read."""

    unlabelled: AnyArray
    learnt: AnyArray
    held_out: AnyArray

    @classmethod
    def empty(cls) -> "RowKeys":
        return cls(*np.zeros((3, 0), np.uint64))

    def find(self, data: Dataset) -> Familiar:
        """`data` must be marked by the version's own layout."""
        keys = data.keys()
        unlabelled, learnt, held_out = (np.isin(keys, part) for part in self)
        return Familiar(unlabelled | learnt | held_out, learnt, held_out)


@dataclass(frozen=True)
class Contender:
    """A model, its twin, and which rows each saw."""

    model: Fitted
    twin: Fitted | None  # None if its file is lost
    options: Options
    rows: RowKeys


@dataclass(frozen=True)
class Trial:
    held_out: Mask
    scores: RowScores
    verdict: Verdict
    log_score: Mean
    limit_log_score: float
    over_limit: Mean
    over_nothing: Mean
    over_champion: Mean | None


def incomparable(theirs: Layout, ours: Layout) -> str:
    """Why the champion's scores, under its layout, cannot be set against ours, if so."""
    if theirs.response != ours.response:
        return f"it predicts {ours.response!r}, and the champion predicts {theirs.response!r}"
    if theirs.classes != ours.classes:
        return "its response is of another kind, or has other classes, than the champion's"
    if (theirs.response in theirs.log) != (ours.response in ours.log):
        return "it models the response on another scale than the champion does (see data.log)"
    return ""


def run_trial(
    data: Dataset, options: Options, champion: Contender | None, warm: bool
) -> tuple[Contender, Trial]:
    """With `warm`, the model starts from the champion, and the twin from the champion's twin."""
    theirs = as_champion_sees(data, champion)
    familiar = champion.rows.find(theirs) if champion and theirs else None
    held_out = holdout(data, familiar)
    rehearse(data, held_out, options)
    train, scored = data[~held_out], _thinned(held_out, _MOST_ROWS_SCORED)
    test = data[scored]

    start = champion if warm else None
    clean_start = start and familiar and not (familiar.learnt & held_out).any()
    twin = _twin(train, options, start.twin if start and clean_start else None)
    options = options.changed(random_state=twin.record.seed)
    earlier = start.model if start else None
    model = fit(data.X, data.y, data.layout, options, earlier, data.groups)
    scores = score_rows(twin.predictive(test.X, options.n_jobs, forgiving=True), test.y)

    def gain_over(others: Floats, rows: Mask | slice = slice(None)) -> Mean:
        groups = None if test.groups is None else test.groups[rows]
        with np.errstate(invalid="ignore"):
            return mean_of(scores.log_score[rows] - others, groups)

    over_champion = None
    if champion and theirs and familiar:
        rival, fair = _fair_twin(champion, theirs, familiar, held_out)
        their_test = theirs[scored & fair]
        predictive = rival.predictive(their_test.X, options.n_jobs, forgiving=True)
        over_champion = gain_over(predictive.logpdf(test.y[fair[scored]]), fair[scored])
    limit = substitute(train, test, options).logpdf(test.y)
    probe = data[_thinned(held_out, _ROWS_FOR_VERDICT)]
    verdict = verdict_on(twin, probe.X, probe.y, options.n_jobs)
    keys = data.keys()
    rows = RowKeys(keys[~data.labelled], keys[data.labelled & ~held_out], keys[held_out])
    return Contender(model, twin, options, rows), Trial(
        held_out=held_out,
        scores=scores,
        verdict=verdict if model.record.predict.passed else model.record.predict,
        log_score=mean_of(scores.log_score, test.groups),
        limit_log_score=float(limit.mean()),
        over_limit=gain_over(limit),
        over_nothing=gain_over(no_covariates(train, test, options).logpdf(test.y)),
        over_champion=over_champion,
    )


def as_champion_sees(data: Dataset, champion: Contender | None) -> Dataset | None:
    """None if there is no champion to compare with, or if it cannot read today's rows."""
    if champion is None or incomparable(champion.model.design.layout, data.layout):
        return None
    try:
        return data.remarked(champion.model.design.layout)
    except InputError:
        return None


def approximation_gaps(
    data: Dataset, challenger: Contender, champion: Contender | None
) -> dict[str, float | None]:
    """How far the champion's answers for new rows were from today's exact ones."""
    theirs = as_champion_sees(data, champion)
    if champion is None or theirs is None:
        return {}
    new = ~champion.rows.find(theirs).present & ~data.labelled
    new &= np.cumsum(new[::-1])[::-1] <= _ROWS_FOR_APPROXIMATION
    if not new.any():
        return {}
    before = champion.model.predictive(theirs.X[new], forgiving=True)._on_model_scale()
    after = challenger.model.predictive(data.X[new], forgiving=True)._on_model_scale()
    gaps = np.abs(before.mean - after.mean) / after.std
    return {
        "approximation_gap_mean": gaps.mean(),
        "approximation_gap_max": gaps.max(),
        "approximation_sd_ratio": (before.std / after.std).mean(),
    }


def _twin(train: Dataset, options: Options, start: Fitted | None) -> Fitted:
    with heard_warnings():  # the model itself gives them
        return fit(train.X, train.y, train.layout, options, start, train.groups, to_interpret=False)


def _fair_twin(
    champion: Contender, theirs: Dataset, familiar: Familiar, held_out: Mask
) -> tuple[Fitted, Mask]:
    """A twin of the champion, and the rows that it has not seen.

    After a change of group or time its own twin may have seen most of today's holdout. A new one
    is then fitted with its settings, as it is if its own is lost.
    """
    if champion.twin and (familiar.learnt & held_out).sum() <= held_out.sum() / 2:
        return champion.twin, ~familiar.learnt
    rows = familiar.present & ~held_out
    if (rows & theirs.labelled).sum() < held_out.sum():
        rows = ~held_out
    return _twin(theirs[rows], champion.options, None), held_out


def _thinned(rows: Mask, most: int) -> Mask:
    return rows & (np.cumsum(rows) % -(-rows.sum() // most) == 0)
