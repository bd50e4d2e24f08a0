"""The real data sets, by the project files in projects/."""

import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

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
    project = real_project(name, overrides)
    if project.data_path.name != "nhanes_pfas":
        return load_dataset(project)
    rows = pd.read_csv(project.data_path / "PFAS_J.csv").dropna(subset="LBXNFOS")
    for table in ("TCHOL", "DEMO", "BMX", "BPQ"):
        rows = rows.merge(pd.read_csv(project.data_path / f"{table}_J.csv"), "left", "SEQN")
    with tempfile.TemporaryDirectory() as folder:
        rows.to_csv(joined := Path(folder) / "joined.csv", index=False)
        return load_dataset(load_project(project.path, joined, overrides))


def real_problem(name: str, most_rows: int | None = None) -> Problem:
    rows = real_rows(name)
    chosen = np.sort(np.random.default_rng(0).permutation(len(rows.X))[:most_rows])
    return standardised(rows.X[chosen], rows.y[chosen])
