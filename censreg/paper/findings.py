"""What an experiment returns."""

from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.stats import gaussian_kde

from ..arrays import Floats
from ..evaluation.plots import figure
from ..model.fitted import Fitted

Curves = Mapping[str, tuple[Floats, Floats]]


class Findings(NamedTuple):
    title: str
    table: pd.DataFrame
    fits: Mapping[str, Fitted] = {}  # by method, to the first data set


def densities(samples: Mapping[str, Floats]) -> Curves:
    start, end = np.quantile(np.concatenate(list(samples.values())), [0.002, 0.998])
    grid = np.linspace(start, end, 200)
    return {name: (grid, gaussian_kde(values)(grid)) for name, values in samples.items()}


def draw_panels(path: Path, panels: Mapping[str, Curves], x_title: str) -> None:
    columns = min(len(panels), 3)
    rows = -(-len(panels) // columns)
    with figure(path, 1.5 + 2.8 * columns, 0.6 + 2.4 * rows) as canvas:
        for place, (title, curves) in enumerate(panels.items(), 1):
            axes = canvas.add_subplot(rows, columns, place, title=title, xlabel=x_title)
            for name, (x, y) in curves.items():
                axes.plot(x, y, label=name if place == 1 else None)
        canvas.legend(loc="outside lower center", ncols=6)
