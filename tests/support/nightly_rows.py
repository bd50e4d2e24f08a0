"""Dated rows for a nightly loop, and the faults that befall them."""

from collections.abc import Callable

import numpy as np
import pandas as pd

NUMBERS = ["x1", "x2", "x3", "x4", "y"]
RESIDUAL_SD, LIMIT = 0.5, 4.2
START = pd.Timestamp("2024-03-01")
PROJECT = """
name = "lab"

[data]
path = "rows"
response = "y"
covariates = ["x*"]
id = "id"
time = "time"

[model]
n_components = 1
chains = 2
draws = 100
random_state = 1

[training]
window = "60d"
"""


def true_rows(
    count: int, day: float, days: float = 1, seed: int = 0, slope: float = 1.0, shift: float = 0.0
) -> pd.DataFrame:
    """Four correlated amounts and a response, before a fifth of the amounts are censored."""
    rng = np.random.default_rng([seed, round(100 * day), count])
    x = 5 + 0.6 * rng.normal(size=(count, 1)) + 0.8 * rng.normal(size=(count, 4))
    frame = pd.DataFrame(x, columns=NUMBERS[:-1])
    frame["y"] = x @ [slope, 0.7, -0.5, 0.3] + shift + RESIDUAL_SD * rng.normal(size=count)
    frame["id"] = [f"{seed}-{day:g}-{count}-{row}" for row in range(count)]
    frame["time"] = START + pd.to_timedelta(day + days * np.arange(count) / count, "D").round("s")
    return frame


def reported(frame: pd.DataFrame, factor: float = 1.0) -> pd.DataFrame:
    """As a laboratory would write them, with every number times `factor`."""
    frame = frame.assign(y=frame["y"] * factor)
    for name in NUMBERS[:-1]:
        frame[name] = [
            f"{factor * value:.6g}" if value > LIMIT else f"<{factor * LIMIT:.6g}"
            for value in frame[name]
        ]
    return frame


def _dated(count: int, years: int) -> Callable[[float], pd.DataFrame]:
    def rows(day: float) -> pd.DataFrame:
        frame = reported(true_rows(count, day, seed=1))
        return frame.assign(time=frame["time"] + pd.DateOffset(years=years))

    return rows


def _stuck(day: float) -> pd.DataFrame:
    frame = true_rows(2000, day, seed=1)
    return reported(frame.assign(**frame.loc[frame["x1"].gt(LIMIT).idxmax(), NUMBERS]))


# Each gives a day's faulty rows, and a word of their alarm.
FAULTS: dict[str, tuple[Callable[[float], pd.DataFrame], str]] = {
    "one row in the wrong units": (lambda day: reported(true_rows(1, day, seed=1), 1000), "far"),
    "a label of -9999": (lambda day: reported(true_rows(1, day, seed=1)).assign(y=-9999), "'y'"),
    "a row dated 2124": (_dated(1, 100), "'time'"),
    "16 rows a year ahead": (_dated(16, 1), "'time'"),
    "16 rows a year behind": (_dated(16, -1), "'time'"),
    "a batch 1,000 times too large": (lambda day: reported(true_rows(120, day), 1000), "units"),
    "a batch 1,000 times too small": (lambda day: reported(true_rows(120, day), 0.001), "units"),
    "a stuck sender": (_stuck, "stuck"),
}
