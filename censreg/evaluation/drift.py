"""How the rows that are new to a model differ from those it was fitted to."""

from dataclasses import dataclass, field

import numpy as np

from ..arrays import Mask
from ..errors import count_of, quoted
from ..model.fitted import Fitted
from ..standard_errors import Mean, mean_of, winsorised
from ..tables.dataset import Dataset
from ..tables.silence import SILENT_KEY, silences, silent_now
from .splits import Familiar

_FEWEST_ROWS = 30
RECENT_ROWS = 2000
_SHARE_CHANGE = 0.2
_OVERALL_SHARE_CHANGE = 0.1
_SHARE_Z = 5.0
_SCORE_DROP = 0.1


@dataclass
class Drift:
    new_rows: int
    new_labelled: int
    scored_rows: int
    training_rows: int
    censored_share: float | None = None
    training_censored_share: float | None = None
    shifted_columns: dict[str, tuple[float, float]] = field(default_factory=dict)  # before, now
    silent_columns: list[str] = field(default_factory=list)
    log_score: float | None = None
    held_out_log_score: float | None = None
    alarms: list[str] = field(default_factory=list)
    alarm_kinds: list[str] = field(default_factory=list)  # of each of those

    def add_alarm(self, kind: str, text: str) -> None:
        self.alarms.append(text)
        self.alarm_kinds.append(kind)


def measure(
    model: Fitted,
    data: Dataset,
    familiar: Familiar,
    held_out: Mean,
    scored_rows: int,
    left_out: int = 0,
    heeded: bool = False,
) -> Drift:
    """`data` is marked by the model's layout.

    `scored_rows` counts those since it was fitted, of which no retraining would take `left_out`.
    Silences are `heeded` if the project takes them as missing.
    """
    order = np.arange(len(data)) if data.times is None else np.argsort(data.times, kind="stable")
    new = ~familiar.present
    newly_labelled = data.labelled & ~familiar.learnt & ~familiar.held_out
    drift = Drift(
        new_rows=int(new.sum()),
        new_labelled=int(newly_labelled.sum()),
        scored_rows=scored_rows,
        training_rows=model.record.labelled + model.record.unlabelled,
        held_out_log_score=held_out.value,
    )
    if scored_rows - left_out > drift.training_rows:
        drift.add_alarm(
            "too_many_scored_rows",
            f"{scored_rows:,} rows were scored since a fit to {drift.training_rows:,}, so the "
            "approximate strategy is past where it can be trusted. Retrain.",
        )
    _compare_shares(drift, model, data[_recent(new, order)], heeded)
    _find_silences(drift, model, data, new, heeded)
    _compare_scores(drift, model, data[_recent(newly_labelled, order)], held_out)
    return drift


def _recent(rows: Mask, order: np.ndarray) -> Mask:
    recent = np.zeros(len(rows), bool)
    recent[order[rows[order]][-RECENT_ROWS:]] = True
    return recent


def _compare_shares(drift: Drift, model: Fitted, recent: Dataset, heeded: bool) -> None:
    terms = model.design.having("covariate", "helper")
    terms = [term for term in terms if term.level is None and term.column not in model.silent]
    if not terms:
        return
    before = np.array([term.share_censored for term in terms])
    drift.training_censored_share = float(before.mean())
    if not len(recent):
        return
    places = [recent.layout.columns.index(term.column) for term in terms]
    now = (censored := recent.X.censored[:, places]).mean(axis=0)
    if heeded:  # a silence that has ended was blank in training, and is no change now
        given = np.array([max(1 - term.share_missing, 1e-9) for term in terms])
        before *= (~recent.X.missing[:, places]).mean(axis=0) / given
    drift.censored_share = float(now.mean())
    if len(recent) < _FEWEST_ROWS:
        return
    noise = np.sqrt(1 / len(recent) + 1 / drift.training_rows)
    pooled = (before + now) / 2
    least = np.maximum(_SHARE_CHANGE, _SHARE_Z * noise * np.sqrt(pooled * (1 - pooled)))
    drift.shifted_columns = {
        terms[j].column: (float(before[j]), float(now[j]))
        for j in np.flatnonzero(np.abs(now - before) > least)
    }
    overall = max(_OVERALL_SHARE_CHANGE, _SHARE_Z * noise * censored.mean(axis=1).std())
    if drift.shifted_columns or abs(now.mean() - before.mean()) > overall:
        where = f", most of all in {quoted(drift.shifted_columns)}" if drift.shifted_columns else ""
        drift.add_alarm(
            "censoring_changed",
            f"Censoring has changed: {now.mean():.0%} of new cells against {before.mean():.0%} "
            f"in training{where}.",
        )


def _find_silences(drift: Drift, model: Fitted, data: Dataset, new: Mask, heeded: bool) -> None:
    """A silence that the model was already fitted to is listed, but raises no alarm."""
    lasting = silent_now(silences(data.X, data.layout, data.times))
    fresh = [name for name in lasting if name not in model.silent]
    if fresh and not heeded:
        earlier = silent_now(silences(data.X[~new], data.layout, data[~new].times))
        fresh = [name for name in fresh if name not in earlier]
    heard = np.compress(np.isfinite(data.X.lower[new]).any(axis=0), data.layout.columns)
    still = set(model.silent) - set(heard)
    drift.silent_columns = [name for name in data.layout.columns if name in {*lasting, *still}]
    if fresh:
        cure = (
            'As silent = "missing" says, the next retraining takes such a column as missing.'
            if heeded
            else f"If the source is gone, and not just below its limit, add {SILENT_KEY}."
        )
        names = quoted(fresh, 30)
        drift.add_alarm(
            "column_silent", f"{count_of(len(fresh), 'column')} went silent: {names}. {cure}"
        )


def _compare_scores(drift: Drift, model: Fitted, recent: Dataset, held_out: Mean) -> None:
    if not len(recent):
        return
    scores = model.judged_on(recent).logpdf(recent.y)
    # One wild row would raise the standard error enough to hide any fall.
    drift.log_score, now = mean_of(scores).value, mean_of(winsorised(scores), recent.groups)
    noise = 3 * np.hypot(now.se, held_out.se)
    can_tell = len(recent) >= _FEWEST_ROWS and not np.isnan(held_out.value)
    if can_tell and not held_out.value - now.value <= max(_SCORE_DROP, noise):
        drift.add_alarm(
            "log_score_fell",
            f"The log score on {count_of(len(recent), 'newly labelled row')} is "
            f"{drift.log_score:.3f}, against {held_out.value:.3f} on the holdout.",
        )
