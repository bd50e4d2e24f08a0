"""The experiment on exact against approximate prediction.

The two differ by less than a new seed moves one fit's answer. So each is fitted several times, its
rows are scored with more draws than usual, and the spread of the repeats gives the error.
"""

import itertools
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..arrays import Floats, Ints
from ..censored import Censored
from ..model.fitted import Fitted
from .effort import Effort
from .findings import Findings, densities, draw_panels
from .simulation import Simulation, paper_problem

_TEST_SIZES = (0.1, 0.5, 1, 3, 5)
_SCORING_EFFORT = 40.0


class Answers(NamedTuple):
    """One fit's, or with a first axis for the repeats."""

    means: Floats  # by row, as are the next two
    sds: Floats
    scores: Floats
    density: Floats  # of the row of interest, on a grid
    gamma: Floats  # (draw, covariate)
    variances: Floats


def exact_strategy(folder: Path, effort: Effort) -> Findings:
    data, order = _rows_of_the_paper(effort.rows)
    new, few = data.X[order], order[: int(effort.rows * _TEST_SIZES[0])]
    grid = data.complete[few[0]] @ data.beta + np.linspace(-10, 10, 150)
    found: dict[float, list[Answers]] = {size: [] for size in (0, *_TEST_SIZES)}
    for seed in range(effort.repeats):
        model = effort.fitted(data.X, data.y, seed)
        for size, repeats in found.items():
            asked = new[: int(size * effort.rows) + 1]
            fitted = model._refitted(asked, "exact", None)[0] if size else model._model
            repeats.append(_answers(fitted, data.X[few], data.y[few], grid))
    answers = {size: Answers(*map(np.array, zip(*r, strict=True))) for size, r in found.items()}
    named = {f"exact, {size:g} n" if size else "approximate": a for size, a in answers.items()}
    curves = {name: (grid, each.density.mean(axis=0)) for name, each in named.items()}
    draw_panels(folder / "exact_strategy.png", {"The row of interest": curves}, "y")
    _draw_parameters(folder / "exact_parameters.png", named, np.flatnonzero(new.censored[0]))
    rows = {size: _contrast(answers[size], answers[0]) for size in _TEST_SIZES}
    table = pd.DataFrame(rows).T.rename_axis("test rows per training row")
    return Findings(f"Exact against approximate prediction, on the same {len(few)} rows", table)


def _rows_of_the_paper(training: int) -> tuple[Simulation, Ints]:
    """The data, and their test rows with the row of interest first.

    That row has three censored cells, of which the last two have an effect.
    """
    seeds = itertools.count(1)
    while True:
        data = paper_problem(training * (1 + _TEST_SIZES[-1]) + 1, groups=(3, 2), seed=next(seeds))
        order = np.arange(training, len(data.y))
        for place, hidden in enumerate(data.X.censored[training:]):
            if list(data.beta[hidden] != 0) == [False, True, True]:
                return data, np.roll(order, -place)


def _answers(model: Fitted, X: Censored, y: Floats, grid: Floats) -> Answers:
    found, draws = model.predictive(X, effort=_SCORING_EFFORT), model.posterior()
    density = np.exp(model.predictive(X[:1], effort=_SCORING_EFFORT).logpdf(grid))
    gamma, omega = (np.concatenate(draws[name].data) for name in ("gamma", "omega"))
    variances = omega.diagonal(axis1=1, axis2=2)
    return Answers(found.mean, found.std, found.logpdf(y), density, gamma[:, 0], variances)


def _contrast(exact: Answers, approximate: Answers) -> dict[str, float]:
    """The error of a mean over repeats adds its variance to the square of every shift."""
    shifts = (exact.means - approximate.means) / exact.sds.mean(axis=0)
    shift, variance = shifts.mean(axis=0), shifts.var(axis=0, ddof=1).mean() / len(shifts)
    gains = (exact.scores - approximate.scores).mean(axis=0)
    return {
        "mean shift, in sd": np.abs(shift).mean(),
        "largest shift": np.abs(shift).max(),
        "ratio of sd": (exact.sds / approximate.sds).mean(),
        "log score gain a row": gains.mean(),
        "its standard error": gains.std(ddof=1) / len(gains) ** 0.5,
        "RMS shift, net of error": max((shift**2).mean() - variance, 0.0) ** 0.5,
        "Monte Carlo error": variance**0.5,
    }


def _draw_parameters(path: Path, answers: dict[str, Answers], columns: Ints) -> None:
    panels = {
        f"{title} {j + 1}": densities(
            {name: getattr(each, field)[..., j].ravel() for name, each in answers.items()}
        )
        for title, field in (("gamma of covariate", "gamma"), ("Omega of covariate", "variances"))
        for j in columns
    }
    draw_panels(path, panels, "value")
