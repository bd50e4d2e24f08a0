"""SAS transport files."""

import warnings
from pathlib import Path

import pandas as pd

from ...errors import InputError
from ..raw.table import Table
from . import sizes

# pandas reads a SAS zero as 16^-65.
_SAS_ZERO = 16.0**-65


def read(path: Path) -> Table:
    if path.stat().st_size % 80:
        raise InputError(f"{path} is half-written: a SAS transport file comes in 80-byte records.")
    with warnings.catch_warnings(action="ignore"):
        frame = pd.read_sas(path, format="xport", encoding="cp1252")
    sizes.check_shape(str(path), *frame.shape)
    return Table(frame.replace(_SAS_ZERO, 0.0), str(path))
