"""Projects that `init` writes, for the tests of guessing."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from censreg.guessing.guess import write_project
from censreg.project.file import load_project
from censreg.tables.dataset import Dataset
from censreg.tables.loading import load_dataset


class Started(NamedTuple):
    data: Dataset  # as the guessed project reads them
    guesses: str
    warnings: str

    def bounds(self, name):
        place = self.data.layout.columns.index(name)
        return np.column_stack([self.data.X.lower[:, place], self.data.X.upper[:, place]])


def start(folder, rows, response="y"):
    """`rows` are files, or whatever makes a frame."""
    files = rows
    if not isinstance(rows, Path | tuple):
        pd.DataFrame(rows).to_csv(files := folder / "my data.csv", index=False)
    result = write_project(files, response, folder / "project.toml", force=True)
    said = (" ".join(result[key]) for key in ("guesses", "warnings"))
    return Started(load_dataset(load_project(folder)), *said)


class Panel:
    """Correlated amounts, of which about a third lie under one of the given limits."""

    def __init__(self, seed, rows=60, limits=(1,)):
        rng = np.random.default_rng(seed)
        shared = rng.normal(size=(rows, 1))
        self.y = np.exp(4 + 0.5 * shared[:, 0] + 0.5 * rng.normal(size=rows)).round(1)
        self.amounts = np.exp(0.7 + 0.8 * shared + 0.6 * rng.normal(size=(rows, 3))).round(2)
        self.limits = rng.choice(limits, (rows, 3)).astype(float)
        self.low = self.amounts < self.limits
        self.written = np.where(self.low, self.limits, self.amounts)

    def bounds(self, j):
        return np.column_stack(
            [np.where(self.low, -np.inf, self.amounts)[:, j], self.written[:, j]]
        )


METALS = ("Arsenic", "Lead", "Copper")
