"""Labels that the champion finds implausible: a few are faults, and all the latest are a change."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...arrays import Floats, Ints, Mask, Pair
from ...errors import InputError, count_of, heard_warnings
from ...model.fitted import Fitted
from ...tables.dataset import Dataset
from ...tables.outliers import CROWD, Fence
from ..contenders import incomparable
from .cells import in_runs
from .findings import Findings

_OFF, _FAR = 2.0, 5.0  # misses, in predictive sd
_WILD_TAIL = 1e-9
_WILD_NEIGHBOURS = 8  # with so many, a far miss is part of the same fault
_ABSURD = 10.0  # times as far as the fence
_ROWS_FOR_USUAL = 500
_OFF_IN_A_CHANGE = 0.3  # of its labels, where a sound model has 0.05
_BACK_TO_NORMAL = 3.0  # as after about ten labels that are not off
_WILD_IN_A_BREAK = 0.25
_ROWS_THAT_SETTLE = 1000
_OTHER_SPREAD, _OTHER_SLOPE, _SAME_NOISE = np.log([2.5, 1.5, 1.33])
_UNITS = "In a run of rows, {!r} looks as if its units had changed."


class _Answers(NamedTuple):
    """The champion's, on the model's scale. Without one, every label is just as predicted."""

    mean: Floats
    sd: Floats
    gaps: Floats  # from the mean to the nearest value that the label allows
    tails: Floats  # the chance of so large a gap

    @classmethod
    def of(cls, champion: Fitted | None, data: Dataset, y: Pair, rows: Mask) -> "_Answers":
        mean, sd, gaps, tails = answers = cls(*np.outer([0, 1, 0, 1.0], np.ones(len(data))))
        with suppress(InputError), heard_warnings():
            if champion and not incomparable(champion.design.layout, data.layout):
                theirs = data[rows].for_judging(champion.design.layout)
                predictive = champion.judged_on(theirs)._on_model_scale()
                below = predictive.cdf(nearest := predictive.mean.clip(y[0][rows], y[1][rows]))
                mean[rows], sd[rows] = predictive.mean, predictive.std
                gaps[rows], tails[rows] = nearest - predictive.mean, np.minimum(below, 1 - below)
        return answers


def screen_labels(
    data: Dataset, columns: dict[str, Pair], champion: Fitted | None, found: Findings
) -> None:
    name, trusted = data.layout.response, found.trusted & data.labelled
    if name not in columns or not trusted.any():
        return
    y = lower, upper = columns[name]
    fence = Fence.of(lower[trusted], upper[trusted], name in data.layout.log, CROWD - 1)
    excess, far = fence.excess(lower, upper), f"Its {name!r} lies far from all the others."
    values, counts = np.unique(lower[excess > 1], return_counts=True)
    is_code = np.isin(lower, values[counts > counts.sum() / 2])
    found.quarantine((excess > _ABSURD) | ((excess > 1) & (is_code | found.trusted)), far)

    if not (new := found.sound & found.standing.unsettled & data.labelled).any():
        return
    answers, is_wild = _Answers.of(champion, data, y, new), excess > 1
    if np.abs(answers.gaps / answers.sd).max() > _FAR:
        # A column that died misleads the champion, which is no fault of the labels.
        data = data.with_silences()
        if data.silenced is not None and data.silenced.any():
            answers = _Answers.of(champion, data, y, new)
    misses = answers.gaps / answers.sd
    # Older trusted rows may be from before a change that the champion has followed.
    trusted &= np.cumsum(trusted) > trusted.sum() - _ROWS_FOR_USUAL
    if np.abs(misses).max() > _FAR:
        # Real errors have long tails, and a model may be overconfident.
        own = _Answers.of(champion, data, y, trusted)
        usual = (own.gaps / own.sd)[trusted]
        is_wild |= (answers.tails < _WILD_TAIL) & _are_outliers(misses, usual)
        misses /= max(np.quantile(np.abs(usual), 0.9) / 1.645, 1)
        is_far = np.abs(misses[new]) > _FAR
        wild_nearby = pd.Series(is_wild[new]).rolling(CROWD, 1, center=True).sum().to_numpy()
        is_wild[new] |= in_runs(is_far, CROWD) | (is_far & (wild_nearby >= _WILD_NEIGHBOURS))

    def nature(run: Ints) -> tuple[Ints, bool, bool]:
        """Its rows that agree, whether it is a break, and whether it looks like other units."""
        rows = run[~_are_outliers(misses[run], misses[run])]
        is_break = bool(is_wild[run].mean() > _WILD_IN_A_BREAK)
        return rows, is_break, _is_rescaled(data, lower, answers, rows, trusted, is_break)

    arrivals = found.standing.arrivals  # of the labels, which may come late and out of order
    latest = _changed(np.flatnonzero(new & (arrivals > arrivals[trusted].max())), misses)
    earlier = np.setdiff1d(np.flatnonzero(new), latest)
    for run in _runs(earlier, np.abs(misses) > _OFF):
        rows, is_break, is_rescaled = nature(run)
        found.quarantine(_mask(data, rows) & is_rescaled, _UNITS.format(name))
        is_wild[run] |= is_break
    if len(latest):
        rows, is_break, is_rescaled = nature(latest)
        is_wild[latest] = ~np.isin(latest, rows)
        _judge_change(data, answers, _mask(data, rows), is_break, is_rescaled, found)
    found.quarantine(is_wild & new & (excess > 1), far)
    found.quarantine(is_wild & new, f"Its {name!r} lies far from what the champion predicts.")


def _mask(data: Dataset, rows: Ints) -> Mask:
    return np.isin(np.arange(len(data)), rows)


def _are_outliers(misses: Floats, usual: Floats) -> Mask:
    return Fence.of(usual, usual, False, len(usual)).excess(misses, misses) > 1


def _changed(rows: Ints, misses: Floats) -> Ints:
    """The crowd of latest rows in which misses are most clearly too common, if there is one."""
    evidence = np.cumsum((np.abs(misses[rows]) > _OFF)[::-1] - _OFF_IN_A_CHANGE)
    # A few stragglers from before it must not end a long one.
    evidence[np.minimum.accumulate(evidence) < -max(_BACK_TO_NORMAL, len(rows) / 200)] = 0
    count = np.r_[0, evidence].argmax()
    return rows[len(rows) - count * (count >= CROWD) :]


def _runs(rows: Ints, is_off: Mask) -> list[Ints]:
    inside = np.flatnonzero(in_runs(is_off[rows], CROWD)) if len(rows) else rows
    runs = np.split(inside, np.flatnonzero(np.diff(inside) > 1) + 1)
    return [rows[run] for run in runs if len(run) >= CROWD]


def _is_rescaled(
    data: Dataset, y: Floats, answers: _Answers, rows: Ints, trusted: Mask, is_break: bool
) -> bool:
    seen, before = rows[data.y.observed[rows]], y[trusted & data.y.observed]
    if min(len(seen), len(before)) < CROWD / 2:
        return False
    if data.layout.response in data.layout.log:
        tens = np.median(answers.gaps[rows]) / np.log(10)
        noise = (0.15 + 3 * answers.gaps[rows].std() / np.sqrt(len(rows))) / np.log(10)
        return bool(round(tens) and abs(tens - round(tens)) < noise)
    with np.errstate(divide="ignore", invalid="ignore"):
        now, then = (np.ptp(np.quantile(values, [0.1, 0.9])) for values in (y[seen], before))
        spread = np.log(now / then)
        # Other units stretch the signal and the noise alike, as a real change seldom does.
        (signal, both), (_, total) = np.cov(answers.mean[seen], y[seen])
        slope = np.log(both / signal)
        noise = np.log((total - both**2 / signal) / (answers.sd[seen] ** 2).mean()) / 2
    is_stretched = abs(slope) > _OTHER_SLOPE and abs(noise - slope) < _SAME_NOISE
    return bool(is_stretched or spread > _OTHER_SPREAD or (is_break and spread < -_OTHER_SPREAD))


def _judge_change(
    data: Dataset, answers: _Answers, rows: Mask, is_break: bool, is_rescaled: bool, found: Findings
) -> None:
    """A mild change is left to the gate. A break is learnt once it is large or has lasted."""
    name, count = data.layout.response, int(rows.sum())
    is_settled = count >= min(_ROWS_THAT_SETTLE, (found.trusted & data.labelled).sum())
    is_settled |= found.standing.has_lasted(rows)
    shift = np.median(answers.gaps[rows])
    labels = f"The latest {count_of(count, 'label')} of {name!r}"
    moved = f"by a factor of {np.exp(shift):.3g}" if name in data.layout.log else f"by {shift:+.3g}"
    if is_rescaled and not is_settled:
        found.quarantine(rows, _UNITS.format(name))
    elif is_rescaled:
        found.questions.append((f"{labels} look as if their units had changed.", rows))
    elif is_break and not is_settled:
        question = (
            f"{labels} have moved {moved}, which may be a real change or a faulty batch. If later "
            "labels agree with them, they will be learnt."
        )
        found.questions.append((question, rows))
    elif is_break:
        found.notes.append(
            f"{labels} have moved {moved}, and are taken as a real change. Earlier labels pull the "
            "model back until training.window or training.max_labelled leaves them out."
        )
