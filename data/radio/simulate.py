"""Writes scans.csv and new_scans.csv beside this file."""

from pathlib import Path

import numpy as np
import pandas as pd

ACCESS_POINTS = np.array([[0, 2], [8, 11], [17, 1], [26, 10], [34, 3], [43, 11], [52, 1], [60, 9]])
FLOOR_DBM = -85
NOT_HEARD = 100


def scans(rng: np.random.Generator, count: int) -> pd.DataFrame:
    """Log-distance path loss in a hall of 60 m by 12 m, with a loss that a scan's signals share."""
    places = rng.uniform([0, 0], [60, 12], (count, 2))
    distances = np.hypot(np.linalg.norm(places[:, None] - ACCESS_POINTS, axis=2), 3)
    shadowing = rng.normal(0, 3, (count, 1)) + rng.normal(0, 4, distances.shape)
    signals = np.round(-42 - 30 * np.log10(distances) + shadowing).astype(int)
    heard = np.where(signals > FLOOR_DBM, signals, NOT_HEARD)
    frame = pd.DataFrame(heard, columns=[f"AP{k + 1}" for k in range(len(ACCESS_POINTS))])
    frame.insert(0, "metres", places[:, 0].round(1))
    frame.insert(0, "id", np.arange(1, count + 1))
    return frame


if __name__ == "__main__":
    rows, folder = scans(np.random.default_rng(0), 1100), Path(__file__).parent
    rows[:1000].to_csv(folder / "scans.csv", index=False)
    rows[1000:].drop(columns="metres").to_csv(folder / "new_scans.csv", index=False)
