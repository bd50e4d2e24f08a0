"""The experiments that compare log predictive scores."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Floats
from ..censored import Censored
from ..estimators.regressor import CensoredRegressor
from ..model.fitted import Fitted
from ..model.prediction.distribution import Predictive
from .effort import Effort
from .findings import Findings, densities, draw_panels
from .simulation import Simulation, auxiliary_problem, censored_below_strongest, paper_problem

_PAPER_SCORES = {
    "artificial": (-2150, -2285, -2380),
    "auxiliary": (-2106, -2178, -2372),
    "wireless": (-3273, -3378, -3486),
}
_PANELS = 6

Methods = Mapping[str, tuple[Any, dict[str, Any]]]  # name -> (X, the estimator's arguments)


def artificial(folder: Path, effort: Effort) -> Findings:
    def simulate(seed: int) -> Simulation:
        return paper_problem(2 * effort.rows, seed=seed)

    title = "Summed log scores on the artificial data"
    return _scores(title, folder / "artificial", effort, simulate, _three_ways)


def auxiliary(folder: Path, effort: Effort) -> Findings:
    def methods(data: Simulation) -> Methods:
        lower, upper = (np.hstack([side, data.auxiliary]) for side in (data.X.lower, data.X.upper))
        both = Censored(lower, upper)
        return {
            "complete": (data.complete, {}),
            "Bayesian, with W": (both, {"auxiliary": range(data.X.shape[1], both.shape[1])}),
            "Bayesian, no W": (data.X, {}),
        }

    def simulate(seed: int) -> Simulation:
        return auxiliary_problem(2 * effort.rows, seed)

    title = "Summed log scores with and without auxiliary variables"
    return _scores(title, folder / "auxiliary", effort, simulate, methods)


def wireless(folder: Path, effort: Effort, radio: Fitted, source: str) -> Findings:
    """The authors' data are not public. Like them, we simulate from a fit to radio data."""
    means = radio.posterior().mean(["chain", "draw", "kept"])
    p = len(radio.design.layout.covariates)
    centre, omega = means["gamma"][0, :p], means["omega"][:p, :p]
    beta = means["beta"][:p].to_numpy()

    def simulate(seed: int) -> Simulation:
        rng = np.random.default_rng(seed)
        x = rng.multivariate_normal(centre, omega, 2 * effort.rows)
        y = rng.normal(float(means["intercept"]) + x @ beta, float(means["sigma"]))
        X, delta = censored_below_strongest(x, 0.25)
        return Simulation(X, y, x, np.zeros((len(x), 0)), beta, delta)

    def methods(data: Simulation) -> Methods:
        """The paper's prior adds 2 var(y) to the residuals' squares, which tells if R^2 is high."""
        return {**_three_ways(data), "complete, our prior": (data.complete, {"prior": None})}

    title = f"Summed log scores on a STAND-IN for the wireless data, made from {source}"
    return _scores(title, folder / "wireless", effort, simulate, methods)


def _three_ways(data: Simulation) -> Methods:
    return {"complete": (data.complete, {}), "Bayesian": (data.X, {}), "naive": (data.X.upper, {})}


def _scores(
    title: str,
    stem: Path,
    effort: Effort,
    simulate: Callable[[int], Simulation],
    methods: Callable[[Simulation], Methods],
) -> Findings:
    """The table of summed log scores, and the figures whose names start with `stem`."""
    scores, covered = defaultdict(list), defaultdict(list)
    for number in range(1, effort.sets + 1):
        data, models, predictives = simulate(number), {}, {}
        y = data.y[effort.rows :]
        for method, (X, arguments) in methods(data).items():
            models[method] = effort.fitted(X, data.y, **arguments)
            predictives[method] = found = models[method].predict_dist(X[effort.rows :])
            scores[method].append(found.logpdf(y))
            covered[method].append(np.abs(found.cdf(y) - 0.5) <= 0.45)
        if number == 1:
            fits = {method: model._model for method, model in models.items()}
            _draw_coefficients(stem, data.beta, models)
            _draw_predictives(stem, y, predictives)

    shown = 1 if stem.name == "artificial" else effort.sets  # as in the paper's figures
    curves = densities({method: np.concatenate(sets[:shown]) for method, sets in scores.items()})
    panels = {f"{shown * effort.rows:,} test rows": curves}
    draw_panels(Path(f"{stem}_scores.png"), panels, "log predictive density")
    sums = {method: np.sum(sets, axis=1) for method, sets in scores.items()}
    table = pd.DataFrame(sums, [f"set {k}" for k in range(1, effort.sets + 1)]).T
    table["mean"] = table.mean(axis=1)
    table["paper's mean"] = pd.Series(_PAPER_SCORES[stem.name], table.index[:3])
    table["90% coverage"] = [np.mean(sets) for sets in covered.values()]
    return Findings(title, table, fits)


def _draw_coefficients(stem: Path, beta: Floats, models: dict[str, CensoredRegressor]) -> None:
    draws = {method: np.vstack(model.posterior_["beta"].data) for method, model in models.items()}
    titles = {j: f"beta {j + 1}, truly {beta[j]:.2f}" for j in np.flatnonzero(beta)[:_PANELS]}
    panels = {titles[j]: densities({k: v[:, j] for k, v in draws.items()}) for j in titles}
    draw_panels(Path(f"{stem}_coefficients.png"), panels, "coefficient")


def _draw_predictives(stem: Path, y: Floats, predictives: dict[str, Predictive]) -> None:
    grid = np.linspace(y.min(), y.max(), 200)
    heights = {method: np.exp(found.logpdf(grid[:, None])) for method, found in predictives.items()}
    panels = {
        f"row {row + 1}, y = {y[row]:.1f}": {k: (grid, v[:, row]) for k, v in heights.items()}
        for row in range(_PANELS)
    }
    draw_panels(Path(f"{stem}_predictive.png"), panels, "y")
