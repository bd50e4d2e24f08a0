"""Small projects on disk, for the tests of reading."""

from pathlib import Path
from typing import Any

import numpy as np
from openpyxl import Workbook

from censreg.censored import Censored
from censreg.project.file import Project, load_project
from censreg.tables.dataset import Dataset
from censreg.tables.loading import load_dataset
from censreg.tables.raw.notation import interval_text

AB = 'covariates = ["a", "b"]\n'
A = 'covariates = ["a"]\n'


def project(folder: Path, data: str | bytes | None, keys: str, name: str = "rows.csv") -> Project:
    """`keys` continues [data], whose response is y. Without `data`, the file exists already."""
    if data is not None:
        (folder / name).write_bytes(data.encode() if isinstance(data, str) else data)
    text = f'name = "test"\n[data]\npath = "{name}"\nresponse = "y"\n{keys}'
    (folder / "project.toml").write_text(text, encoding="utf-8")
    return load_project(folder)


def loaded(folder: Path, data: str | bytes | None, keys: str, name: str = "rows.csv") -> Dataset:
    return load_dataset(project(folder, data, keys, name))


def shown(cells: Censored) -> list[str]:
    """Each row as text, such as "<0.5 | 2"."""
    lower, upper = (np.reshape(side, (len(cells), -1)) for side in (cells.lower, cells.upper))
    return [" | ".join(map(interval_text, *row)) for row in zip(lower, upper, strict=True)]


def warned(data: Dataset, words: str) -> bool:
    return any(words in warning for warning in data.warnings)


def workbook(**sheets: list[list[Any]]) -> Workbook:
    book = Workbook()
    book.remove(book.worksheets[0])
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    return book
