"""The paper's simulated problem as a project."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..atomic import refuse_to_overwrite
from ..errors import InputError
from ..tables.raw.notation import interval_text
from ..tables.writing import write_table
from .simulation import Simulation

_PROJECT = """\
# Simulated data, after Svahn and Villani. A cell such as <0.5 lay more than Delta below the
# strongest covariate of its row. truth.json holds Delta and the coefficients.
name = "simulated"

[data]
path = "train.csv"
response = "y"
covariates = ["x*"]
auxiliary = {auxiliary}
id = "id"
"""


def write_simulation(folder: Path, data: Simulation, force: bool) -> dict[str, Any]:
    """Half of the rows are for training, and half for testing."""
    if folder.suffix.lower() == ".csv":
        raise InputError(f"--out names a folder, which gets several files. Try {folder.stem}.")
    files = {n: folder / n for n in ("train.csv", "test.csv", "truth.json", "project.toml")}
    refuse_to_overwrite(files.values(), force)

    rows, names = len(data.y) // 2, [f"x{j}" for j in range(1, len(data.beta) + 1)]
    as_text = np.vectorize(interval_text, otypes=[object])
    cells = as_text(data.X.lower.round(6), data.X.upper.round(6))
    frame = pd.DataFrame(
        {"id": np.arange(1, 2 * rows + 1), "y": data.y.round(6)}
        | dict(zip(names, cells.T, strict=True))
        | {f"w{j}": column.round(6) for j, column in enumerate(data.auxiliary.T, 1)}
    )
    write_table(frame[:rows], files["train.csv"])
    write_table(frame[rows:], files["test.csv"])
    truth = {"delta": data.delta, "beta": dict(zip(names, data.beta.tolist(), strict=True))}
    files["truth.json"].write_text(json.dumps(truth, indent=1) + "\n")
    auxiliary = '["w*"]' if data.auxiliary.size else "[]"
    files["project.toml"].write_text(_PROJECT.format(auxiliary=auxiliary))
    return {"project": str(files["project.toml"]), "rows": rows, "delta": data.delta}
