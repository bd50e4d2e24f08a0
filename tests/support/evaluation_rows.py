"""Small marked data sets, for the tests of splits, trials and drift."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from censreg.evaluation.trial import fit_challenger, trial_of
from censreg.model.options import Options
from censreg.tables.dataset import Dataset, marked
from censreg.tables.marking.layout import Layout
from censreg.tables.raw.table import Table

QUICK = Options(n_components=1, chains=2, draws=100, random_state=0)


def run_trial(data, options, champion, warm):
    challenger, held_out = fit_challenger(data, options, champion, warm)
    return challenger, trial_of(data, challenger, held_out, champion)


def dataset(
    count: int, change: Callable[[pd.DataFrame], None] | None = None, seed: int = 0, **roles: Any
) -> Dataset:
    """Ten rows a day. `change` edits the true values, and those below -0.5 are then censored."""
    rng, row = np.random.default_rng(seed), np.arange(count)
    frame = pd.DataFrame(rng.normal(size=(count, 3)), columns=["a", "b", "y"])
    frame["y"] = frame["a"] + frame["b"] + 0.5 * frame["y"]
    frame = frame.assign(id=row, day=row // 10, site=row // 5)
    if change:
        change(frame)
    for name in ("a", "b"):
        frame[name] = [value if value > -0.5 else "<-0.5" for value in frame[name]]
    return marked(Table(frame), Layout(**{"columns": ["a", "b"], **roles}))
