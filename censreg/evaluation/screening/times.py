"""Rows with a wrong date. One of them could empty the window, which runs back from the latest."""

import time

import numpy as np
import pandas as pd

from ...errors import count_of
from ...tables.dataset import Dataset
from ...tables.outliers import CROWD, eras, is_clock, longest_step, shortest_step, stray_times
from .findings import Findings

_LATEST = 15
_NEIGHBOURS = 401
_ABOUT_NOW = 30 * 86_400


def screen_times(data: Dataset, window: float | None, found: Findings) -> None:
    times, standing = data.times, found.standing
    if times is None or np.isnan(times[found.trusted]).all():
        return
    reason = f"Its {data.layout.time!r} lies far from the times of the other rows."
    usual, dated = times[found.trusted], ~np.isnan(times)
    step = longest_step(usual, window)
    is_current = is_clock(usual) & (np.abs(times - time.time()) < _ABOUT_NOW)
    # A few rows after a long pause wait for more, if the window would hold nothing else.
    is_stray = stray_times(times, step) & ~(is_current & (window is None))
    found.quarantine(is_stray, reason)

    sound = dated & ~is_stray & found.sound
    # A wrong month is no long gap, but it too can cost most of the window.
    for length in (step, shortest_step(usual, window / 4)) if window else (step,):
        era = eras(times, length)
        home = era[sound & found.trusted].max(initial=0)
        latest = np.median(era[sound][-_LATEST:]) if sound.any() else home
        found.quarantine(sound & (era > max(home, latest)) & ~is_current, reason)
    if window and 0 < (ahead := found.sound & sound & (era > home) & ~is_current).sum() < CROWD:
        labelled = times[sound & data.labelled & ~ahead]
        kept, was_kept = (
            (labelled > end - window).sum()
            for end in (times[ahead].max(), labelled.max(initial=-np.inf))
        )
        found.quarantine(ahead & (2 * kept < was_kept), reason)

    # Last year's date may lie within the data's span, but not among the rows that came with it.
    by_arrival = pd.Series(np.r_[np.sort(times[standing.in_files]), times[~standing.in_files]])
    near = by_arrival.rolling(_NEIGHBOURS, 1, center=True)
    first, third = near.quantile(0.25).to_numpy(), near.quantile(0.75).to_numpy()
    lag = np.fmax(max(longest_step(usual, None), step), 3 * (third - first))
    found.quarantine(standing.unsettled & (first - times > lag), reason)

    era = eras(times, step)
    after = sound & found.sound & data.labelled & (era > era[sound & found.trusted].max(initial=0))
    if window and (after & ~is_current).any():
        question = (
            f"{data.layout.time!r} leaps ahead in the latest {count_of(int(after.sum()), 'row')} "
            "with a label, so the window holds no others. That may be a pause or a wrong date."
        )
        found.questions.append((question, after))
