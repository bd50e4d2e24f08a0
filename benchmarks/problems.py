"""The real data sets, by the project files in projects/."""

from pathlib import Path

from censreg.paper.traces import standardised
from censreg.project.file import load_project
from censreg.sampler.problem import Problem
from censreg.tables.dataset import Dataset
from censreg.tables.loading import load_dataset

PROJECTS = Path(__file__).parent / "projects"
WIFI = ("uji_library_wifi", "ujiindoorloc")


def real_rows(name: str) -> Dataset:
    return load_dataset(load_project(PROJECTS / f"{name}.toml"))


def real_problem(name: str) -> Problem:
    rows = real_rows(name)
    return standardised(rows.X, rows.y)
