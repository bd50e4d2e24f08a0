"""The experiments on mixing: joint against univariate updates, and random scan."""

from pathlib import Path

import numpy as np
import pandas as pd

from ..sampler.completion import Moves, Update
from .findings import Findings, draw_panels
from .simulation import paper_problem
from .traces import bulk_ess, standardised, trace

_UPDATES: tuple[Update, ...] = ("joint", "univariate")
_QUANTILES = (0, 25, 50, 75, 100)
_PAPER_MEAN_RATIOS = (0.52, 1.03, 1.25, 8.09, 74.0)
_SCAN_PROBABILITIES = (0.05, 0.1, 0.2, 0.4, 0.7, 1.0)


def ess_ratios(folder: Path, quick: bool) -> Findings:
    rows, ratios = {}, {}
    for number in range(1, 3 if quick else 6):
        data = paper_problem(1000, seed=number)
        problem = standardised(data.X, data.y)
        joint, single = (trace(problem, Moves(update), 2000, 100) for update in _UPDATES)
        ratios[f"data set {number}"] = ratio = bulk_ess(joint.cells) / bulk_ess(single.cells)
        cost = joint.seconds / single.seconds
        rows[f"data set {number}"] = [*np.percentile(ratio, _QUANTILES), cost]
    rows["paper, mean of five"] = [*_PAPER_MEAN_RATIOS, 0.5]
    curves = {name: (np.log10(np.sort(r)), np.linspace(0, 1, len(r))) for name, r in ratios.items()}
    panels = {"Share of cells below": curves}
    draw_panels(folder / "ess_ratios.png", panels, "log10 of the ESS ratio")
    names = [*(f"{q}%" for q in _QUANTILES), "time, joint over univariate"]
    return Findings("ESS of censored cells, joint over univariate", pd.DataFrame(rows, names).T)


def random_scan(folder: Path, quick: bool) -> Findings:
    data = paper_problem(1100, seed=1)
    problem = standardised(data.X[:1000], data.y[:1000])
    new = np.column_stack([np.ones(100), data.complete[1000:]])
    rng, rows = np.random.default_rng(0), {}
    for probability in _SCAN_PROBABILITIES:
        draws = int((500 if quick else 2000) / probability**0.7)
        found = trace(problem, Moves("joint", probability), draws, int(60 / probability), cells=300)
        means = found.coefficients @ new.T
        # Draws of a new response: on the standardised scale the noise sd is 2 / sd(y).
        responses = means + rng.normal(0, 2 / data.y.std(), means.shape)
        series = {
            "predictions": responses,
            "coefficients": found.coefficients,
            "cells": found.cells,
        }
        rows[probability] = {k: bulk_ess(v).mean() / found.seconds for k, v in series.items()}
    table = pd.DataFrame(rows).T.rename_axis("scan probability")
    table /= table.iloc[-1]
    panels = {name: {"ratio": (table.index.to_numpy(), table[name].to_numpy())} for name in table}
    draw_panels(folder / "random_scan.png", panels, "scan probability")
    return Findings("Mean ESS per second under random scan, over that of a full scan", table)
