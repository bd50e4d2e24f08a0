"""A version's trial: its twin is fitted without the holdout, and scored on it beside others."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.stats import rankdata

from ..arrays import Floats, Mask
from ..errors import heard_warnings
from ..model.fitted import Fitted, Verdict
from ..model.inference.fitting import fit_rows, verdict_on
from ..model.options import Options
from ..model.prediction.distribution import Predictive
from ..standard_errors import Mean, mean_of
from ..tables.dataset import Dataset
from .contenders import Contender, Reference, RowKeys, as_seen_by
from .coverage import Coverage
from .gains import Gain
from .rehearsal import rehearse
from .rivals.substitution import no_covariates, substitute
from .scores import RowScores, score_rows
from .splits import Familiar, holdout, thinned

_ROWS_FOR_VERDICT = 400
_ROWS_FOR_APPROXIMATION = _ROWS_FOR_CHECKS = 500
_MOST_ROWS_SCORED = 20_000
_FEWEST_TO_COMPARE = 5


@dataclass(frozen=True)
class Trial:
    """Gains are the twin's on the holdout, unless they say otherwise."""

    held_out: Mask
    scores: RowScores
    verdict: Verdict
    log_score: Mean
    coverage: Coverage | None
    limit_log_score: float
    over_limit: Gain
    over_nothing: Gain
    model_over_twin: Gain
    over_champion: Gain | None = None
    over_reference: Gain | None = None
    on_older_rows: Gain | None = None  # the model's over the champion, on rows that both learnt
    by_moments: Gain | None = None  # the model's over the champion's twin, by mean and sd alone
    shows_drift: bool = False

    @property
    def scored(self) -> Mask:
        """The rows of `scores`."""
        return thinned(self.held_out, _MOST_ROWS_SCORED)


@dataclass(frozen=True)
class _Bench:
    """Today's rows, on which every model is judged alike."""

    data: Dataset
    n_jobs: int | None

    def predictive(self, model: Fitted, rows: Mask) -> Predictive:
        return model.judged_on(self.data[rows].for_judging(model.design.layout), self.n_jobs)

    def scores(self, model: Fitted, rows: Mask) -> Floats:
        return self.spread(self.predictive(model, rows).logpdf(self.data.y[rows]), rows)

    def spread(self, values: Floats, rows: Mask) -> Floats:
        whole = np.full(len(rows), np.nan)
        whole[rows] = values
        return whole

    def gain(self, ours: Floats, theirs: Floats, rows: Mask) -> Gain:
        return Gain.of(ours[rows], theirs[rows], self.data[rows].groups)

    def gain_by_moments(self, ours: Fitted, theirs: Fitted, rows: Mask) -> Gain | None:
        """A log score overlooks a component of tiny weight, though it may swamp a mean and sd."""
        if self.data.layout.classes:
            return None
        some = self.data[rows := thinned(rows, _ROWS_FOR_CHECKS)]
        own, rival = (self.predictive(m, rows)._by_moments().logpdf(some.y) for m in (ours, theirs))
        return Gain.of(own, rival, some.groups)

    def correlation(self, model: Fitted, rows: Mask) -> float:
        """Of its predictions with the labels that are not censored. NaN if nearly all are."""
        rows = thinned(rows & self.data.y.observed, _ROWS_FOR_CHECKS)
        if rows.sum() < _FEWEST_TO_COMPARE:
            return np.nan
        with np.errstate(invalid="ignore", divide="ignore"):
            pairs = self.predictive(model, rows).mean, self.data.y.lower[rows]
            return float(np.nan_to_num(np.corrcoef(*map(rankdata, pairs))[0, 1]))


def fit_challenger(
    data: Dataset, options: Options, champion: Contender | None, warm: bool
) -> tuple[Contender, Mask]:
    """And its holdout. With `warm`, the model and its twin start from the champion's."""
    theirs = as_seen_by(champion.model if champion else None, data)
    familiar = champion.rows.find(theirs) if champion and theirs else None
    held_out, fitted = holdout(data, familiar), data.for_fitting()
    rehearse(fitted, held_out, options)
    train = fitted[~held_out]

    start = champion if warm else None
    clean_start = start and familiar and not (familiar.learnt & held_out).any()
    twin = fit_twin(train, options, start.twin if start and clean_start else None)
    options = options.changed(random_state=twin.record.seed)
    earlier = start.model if start else None
    model = fit_rows(fitted, options, earlier)
    keys = data.keys()
    cells, counts = np.unique(data.contents(with_response=False)[data.labelled], return_counts=True)
    learnt = data.labelled & ~held_out
    rows = RowKeys(keys[~data.labelled], keys[learnt], keys[held_out], cells[counts == 1])
    return Contender(model, twin, options, rows), held_out


def trial_of(
    data: Dataset,
    challenger: Contender,
    held_out: Mask,
    champion: Contender | None,
    reference: Reference | None = None,
) -> Trial:
    model, twin, options = challenger.model, challenger.twin, challenger.options
    assert twin is not None
    bench, scored = _Bench(data, options.n_jobs), thinned(held_out, _MOST_ROWS_SCORED)
    trial = _alone(bench, model, twin, options, held_out)
    ours = bench.spread(trial.scores.log_score, scored)
    if champion and (theirs := as_seen_by(champion.model, data)):
        familiar = champion.rows.find(theirs)
        rival, fair = _fair_twin(champion, theirs, familiar, held_out)
        against = bench.scores(rival, fair := fair & scored)
        older = familiar.learnt | familiar.held_out
        # New labels drift if the twin does better on them, and not if they are merely noise.
        shows_drift = (
            (new := fair & ~older).sum() >= _FEWEST_TO_COMPARE
            and bench.gain(ours, against, new).is_win
            and not bench.correlation(twin, new) <= np.fmax(bench.correlation(rival, older) / 2, 0)
        )
        trial = replace(
            trial,
            over_champion=bench.gain(ours, against, fair),
            on_older_rows=_on_older_rows(bench, model, champion, familiar),
            by_moments=bench.gain_by_moments(model, rival, fair),
            shows_drift=bool(shows_drift),
        )
    if reference and (theirs := as_seen_by(reference.twin, data)):
        fair = scored & ~reference.rows.find(theirs).learnt
        if fair.sum() > scored.sum() / 2:
            gain = bench.gain(ours, bench.scores(reference.twin, fair), fair)
            trial = replace(trial, over_reference=gain)
    return trial


def _alone(bench: _Bench, model: Fitted, twin: Fitted, options: Options, held_out: Mask) -> Trial:
    """All of a trial that needs no champion."""
    data, scored = bench.data, thinned(held_out, _MOST_ROWS_SCORED)
    train = data.for_fitting()[~held_out]
    test = data[scored].for_judging(data.layout)
    scores = score_rows(bench.predictive(twin, scored), test.y)
    ours, some = bench.spread(scores.log_score, scored), thinned(scored, _ROWS_FOR_CHECKS)
    limit = substitute(train, test, options).logpdf(test.y)
    nothing = no_covariates(train, test, options).logpdf(test.y)
    probe = data[thinned(held_out, _ROWS_FOR_VERDICT)].for_judging(twin.design.layout)
    verdict = verdict_on(twin, probe.X, probe.y, options.n_jobs)
    return Trial(
        held_out=held_out,
        scores=scores,
        verdict=verdict if model.record.predict.passed else model.record.predict,
        log_score=mean_of(scores.log_score, test.groups),
        coverage=None if scores.is_binary else Coverage.of(scores.covered, test.groups),
        limit_log_score=float(limit.mean()),
        over_limit=Gain.of(scores.log_score, limit, test.groups),
        over_nothing=Gain.of(scores.log_score, nothing, test.groups),
        model_over_twin=bench.gain(bench.scores(model, some), ours, some),
    )


def with_new_silences(
    data: Dataset, champion: Contender, options: Options
) -> tuple[Contender, Trial] | None:
    """The champion's own fit with today's silent columns, if those are not its own."""
    theirs, model, twin = as_seen_by(champion.model, data), champion.model, champion.twin
    silent = tuple(name for name in data.silent if name in model.design.layout.columns)
    if theirs is None or twin is None or set(silent) == set(model.silent):
        return None
    familiar = champion.rows.find(theirs)
    held_out = holdout(data, familiar) & ~familiar.learnt
    if held_out.sum() < _FEWEST_TO_COMPARE:
        return None
    model, twin = replace(model, silent=silent), replace(twin, silent=silent)
    trial = _alone(_Bench(data, options.n_jobs), model, twin, options, held_out)
    return replace(champion, model=model, twin=twin), trial


def _on_older_rows(
    bench: _Bench, model: Fitted, champion: Contender, familiar: Familiar
) -> Gain | None:
    """A model flatters the rows that it learnt, so the champion is docked by as much as it did."""
    labelled = bench.data.labelled
    older = thinned(labelled & (familiar.learnt | familiar.held_out), _ROWS_FOR_CHECKS)
    its_holdout = thinned(labelled & familiar.held_out, _ROWS_FOR_CHECKS)
    if champion.twin is None or its_holdout.sum() < _FEWEST_TO_COMPARE:
        return None
    seen, unseen = (bench.scores(each, its_holdout) for each in (champion.model, champion.twin))
    flattery = max(bench.gain(seen, unseen, its_holdout).core.value, 0)
    theirs = bench.scores(champion.model, older) - flattery
    return bench.gain(bench.scores(model, older), theirs, older)


def approximation_gaps(
    data: Dataset, challenger: Contender, champion: Contender | None
) -> dict[str, float | None]:
    """How far the champion's answers for new rows were from today's exact ones."""
    if champion is None or (theirs := as_seen_by(champion.model, data)) is None:
        return {}
    new = ~champion.rows.find(theirs).present & ~data.labelled
    new &= np.cumsum(new[::-1])[::-1] <= _ROWS_FOR_APPROXIMATION
    if not new.any():
        return {}
    before = champion.model.judged_on(theirs[new])._on_model_scale()
    after = challenger.model.judged_on(data[new])._on_model_scale()
    gaps = np.abs(before.mean - after.mean) / after.std
    return {
        "approximation_gap_mean": gaps.mean(),
        "approximation_gap_max": gaps.max(),
        "approximation_sd_ratio": (before.std / after.std).mean(),
    }


def fit_twin(train: Dataset, options: Options, start: Fitted | None) -> Fitted:
    with heard_warnings():  # the model itself gives them
        return fit_rows(train, options, start, to_interpret=False)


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
    return fit_twin(theirs[rows], champion.options, None), held_out
