"""The experiments on mixing: joint against univariate updates, and random scan."""

from pathlib import Path

import numpy as np
import pandas as pd

from ..sampler.completion import Moves, Update
from ..sampler.prior import Prior
from .effort import Effort
from .findings import Findings, draw_panels
from .simulation import paper_problem
from .traces import bulk_ess, standardised, trace

_UPDATES: tuple[Update, ...] = ("joint", "univariate")
_QUANTILES = (0, 25, 50, 75, 100)
_PAPER_MEAN_RATIOS = (0.52, 1.03, 1.25, 8.09, 74.0)
_SCAN_PROBABILITIES = (0.05, 0.1, 0.2, 0.4, 0.7, 1.0)
_WARMUP = 100


def ess_ratios(folder: Path, effort: Effort) -> Findings:
    rows, ratios = {}, {}
    for number in range(1, effort.sets + 1):
        data = paper_problem(effort.rows, seed=number)
        problem = standardised(data.X, data.y, Prior.paper())
        runs = (trace(problem, Moves(update), effort.draws, _WARMUP) for update in _UPDATES)
        (joint, its_time), (single, time) = ((bulk_ess(run.cells), run.seconds) for run in runs)
        ratios[f"data set {number}"] = ratio = joint / single
        rows[f"data set {number}"] = [*np.percentile(ratio, _QUANTILES), its_time / time]
    rows["ours, mean"] = np.mean(list(rows.values()), axis=0)
    rows["paper, mean of five"] = [*_PAPER_MEAN_RATIOS, 0.5]
    curves = {name: (np.log10(np.sort(r)), np.linspace(0, 1, len(r))) for name, r in ratios.items()}
    panels = {"Share of cells below": curves}
    draw_panels(folder / "ess_ratios.png", panels, "log10 of the ESS ratio")
    names = [*(f"{q}%" for q in _QUANTILES), "time, joint over univariate"]
    return Findings("ESS of censored cells, joint over univariate", pd.DataFrame(rows, names).T)


def random_scan(folder: Path, effort: Effort) -> Findings:
    """Means over parameters, cells and test rows, so a sample of the last two is enough."""
    count, rows = effort.rows, {}
    data = paper_problem(count + count // 5, seed=1)
    problem = standardised(data.X[:count], data.y[:count], Prior.paper())
    new = standardised(data.X[:count], data.y[:count], new=data.X[count:])
    for probability in _SCAN_PROBABILITIES:
        draws, warmup = int(effort.draws / probability**0.7), int(_WARMUP / probability)
        found = trace(problem, Moves("joint", probability), draws, warmup, count // 2, new)
        series = ("predictions", "coefficients", "cells")
        rows[probability] = {k: bulk_ess(getattr(found, k)).mean() / found.seconds for k in series}
    table = pd.DataFrame(rows).T.rename_axis("scan probability")
    table /= table.iloc[-1]
    panels = {name: {"ratio": (table.index.to_numpy(), table[name].to_numpy())} for name in table}
    draw_panels(folder / "random_scan.png", panels, "scan probability")
    return Findings("Mean ESS per second under random scan, over that of a full scan", table)
