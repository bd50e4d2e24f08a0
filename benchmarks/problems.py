"""The real data sets, by the project files in projects/."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from censreg.paper.traces import standardised
from censreg.project.file import Project, load_project
from censreg.sampler.problem import Problem
from censreg.tables.dataset import Dataset
from censreg.tables.loading import load_dataset

PROJECTS = Path(__file__).parent / "projects"
WIFI = ("uji_library_wifi", "ujiindoorloc")


def real_project(name: str, overrides: Sequence[str] = ()) -> Project:
    return load_project(PROJECTS / f"{name}.toml", overrides=overrides)


def real_rows(name: str, overrides: Sequence[str] = ()) -> Dataset:
    return load_dataset(real_project(name, overrides))


def real_problem(name: str, most_rows: int | None = None) -> Problem:
    rows = real_rows(name)
    chosen = np.sort(np.random.default_rng(0).permutation(len(rows.X))[:most_rows])
    return standardised(rows.X[chosen], rows.y[chosen])
