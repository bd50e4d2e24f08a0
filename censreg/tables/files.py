"""Files as tables."""

import glob
from pathlib import Path

import pandas as pd

from ..errors import InputError
from .project import Data
from .table import Table


def files_at(path: Path) -> list[Path]:
    if path.is_dir():
        found = sorted(path.glob("*.csv"))
    else:
        found = [path] if path.exists() else sorted(map(Path, glob.glob(str(path))))
    if not found:
        raise InputError(f"No data file was found at {path}.")
    return found


def read_table(path: Path, data: Data) -> Table:
    return Table(pd.read_csv(path, dtype=str, keep_default_na=False), str(path))
