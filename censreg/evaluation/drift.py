"""How the rows that are new to a model differ from those it was fitted to."""

from dataclasses import dataclass, field

import numpy as np

from ..arrays import Mask
from ..errors import count_of, quoted
from ..model.fitted import Fitted
from ..standard_errors import Mean, mean_of
from ..tables.dataset import Dataset
from .splits import Familiar

_FEWEST_ROWS = 30
RECENT_ROWS = 2000
_SHARE_CHANGE = 0.2
_OVERALL_SHARE_CHANGE = 0.1
_SHARE_Z = 5.0
_SCORE_DROP = 0.1
# A silence counts once this many detections were due in it, and it clearly outlasts the
# earlier ones: a survey that takes the same walk each time ends on a gap that it has had before.
_DETECTIONS_MISSED = 20
_LONGER_THAN_EARLIER_GAPS = 1.5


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


def measure(
    model: Fitted, data: Dataset, familiar: Familiar, held_out: Mean, scored_rows: int
) -> Drift:
    """`data` is marked by the model's layout. `scored_rows` counts those since it was fitted."""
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
    if drift.scored_rows > drift.training_rows:
        drift.alarms.append(
            f"{scored_rows:,} rows were scored since a fit to {drift.training_rows:,}, so the "
            "approximate strategy is past where it can be trusted. Retrain."
        )
    _compare_shares(drift, model, data[_recent(new, order)])
    _find_silences(drift, data, order, new)
    _compare_scores(drift, model, data[_recent(newly_labelled, order)], held_out)
    return drift


def _recent(rows: Mask, order: np.ndarray) -> Mask:
    recent = np.zeros(len(rows), bool)
    recent[order[rows[order]][-RECENT_ROWS:]] = True
    return recent


def _compare_shares(drift: Drift, model: Fitted, recent: Dataset) -> None:
    terms = [t for t in model.design.having("covariate", "helper") if t.level is None]
    if not terms:
        return
    before = np.array([term.share_censored for term in terms])
    drift.training_censored_share = float(before.mean())
    if not len(recent):
        return
    censored = recent.X.censored[:, [recent.layout.columns.index(term.column) for term in terms]]
    now = censored.mean(axis=0)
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
        drift.alarms.append(
            f"Censoring has changed: {now.mean():.0%} of new cells against {before.mean():.0%} "
            f"in training{where}."
        )


def _find_silences(drift: Drift, data: Dataset, order: np.ndarray, new: Mask) -> None:
    """A silence that the model was already fitted to is listed, but raises no alarm."""
    heard = (np.isfinite(data.X.lower) | data.X.observed)[order]
    names = data.layout.columns
    drift.silent_columns = [name for j, name in enumerate(names) if _is_silent(heard[:, j])]
    fresh = [n for n in drift.silent_columns if not _is_silent(heard[~new[order], names.index(n)])]
    if fresh:
        drift.alarms.append(f"{count_of(len(fresh), 'column')} went silent: {quoted(fresh, 30)}.")


def _is_silent(heard: Mask) -> bool:
    places = np.flatnonzero(heard)
    if len(places) < 2:
        return False
    silence = len(heard) - 1 - places[-1]
    due = silence * len(places) / (places[-1] - places[0] + 1)
    # One old outage, such as a lost month, must not hide a new one.
    gaps = np.sort(np.diff(places))
    usual = gaps[max(len(gaps) - 2, 0)]
    return bool(due >= _DETECTIONS_MISSED and silence > _LONGER_THAN_EARLIER_GAPS * usual)


def _compare_scores(drift: Drift, model: Fitted, recent: Dataset, held_out: Mean) -> None:
    if not len(recent):
        return
    now = mean_of(model.predictive(recent.X, forgiving=True).logpdf(recent.y), recent.groups)
    drift.log_score = now.value
    noise = 3 * np.hypot(now.se, held_out.se)
    can_tell = len(recent) >= _FEWEST_ROWS and not np.isnan(held_out.value)
    if can_tell and not held_out.value - now.value <= max(_SCORE_DROP, noise):
        drift.alarms.append(
            f"The log score on {count_of(len(recent), 'newly labelled row')} is {now.value:.3f}, "
            f"against {held_out.value:.3f} on the holdout."
        )
