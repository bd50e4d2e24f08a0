"""The experiments on prediction."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Floats
from ..censored import Censored
from ..estimators.regressor import CensoredRegressor
from ..model.fitted import Fitted
from ..model.posterior import as_dataset
from ..model.prediction.distribution import Predictive
from ..sampler.prior import Prior
from .findings import Findings, densities, draw_panels
from .simulation import Simulation, censored_below_strongest, paper_problem

_ROWS = 1000
_TEST_SIZES = (0.1, 0.5, 1, 3, 5)
_PAPER_SCORES = {
    "artificial": (-2150, -2285, -2380),
    "auxiliary": (-2106, -2178, -2372),
    "wireless": (-3273, -3378, -3486),
}

Methods = Mapping[str, tuple[Any, dict[str, Any]]]  # name -> (X, the estimator's arguments)


def _fitted(X: Any, y: Floats, quick: bool, **arguments: Any) -> CensoredRegressor:
    model = CensoredRegressor(prior=Prior.paper(), chains=2, random_state=0, **arguments)
    return model.set_params(draws=500 if quick else 2000).fit(X[:_ROWS], y[:_ROWS])


def _three_ways(data: Simulation) -> Methods:
    return {"complete": (data.complete, {}), "Bayesian": (data.X, {}), "naive": (data.X.upper, {})}


def _scores(
    name: str,
    simulate: Callable[[int], Simulation],
    methods: Callable[[Simulation], Methods],
    folder: Path,
    quick: bool,
) -> pd.DataFrame:
    """Summed log scores of five data sets, and figures of the first."""
    totals: dict[str, dict[str, float]] = {}
    covered: dict[str, list[float]] = {}
    for number in range(1, 6):
        data, models, predictives = simulate(number), {}, {}
        y = data.y[_ROWS:]
        for method, (X, arguments) in methods(data).items():
            models[method] = _fitted(X, data.y, quick, **arguments)
            predictives[method] = found = models[method].predict_dist(X[_ROWS:])
            totals.setdefault(method, {})[f"set {number}"] = found.logpdf(y).sum()
            covered.setdefault(method, []).append((np.abs(found.cdf(y) - 0.5) <= 0.45).mean())
        if number == 1:
            _draw_first_set(folder / name, data, models, predictives)
    table = pd.DataFrame(totals).T
    table["mean"], table["paper's mean"] = table.mean(axis=1), _PAPER_SCORES[name]
    table["90% coverage"] = [np.mean(shares) for shares in covered.values()]
    return table


def _draw_first_set(
    stem: Path,
    data: Simulation,
    models: dict[str, CensoredRegressor],
    predictives: dict[str, Predictive],
) -> None:
    y, largest = data.y[_ROWS:], np.argsort(-np.abs(data.beta))[:6]
    draws = {method: np.vstack(model.posterior_["beta"].data) for method, model in models.items()}
    titles = {j: f"beta {j + 1}, truly {data.beta[j]:.2f}" for j in largest}
    panels = {titles[j]: densities({k: v[:, j] for k, v in draws.items()}) for j in titles}
    draw_panels(Path(f"{stem}_coefficients.png"), panels, "coefficient")
    grid = np.linspace(y.min(), y.max(), 100)
    heights = {method: np.exp(found.logpdf(grid[:, None])) for method, found in predictives.items()}
    panels = {
        f"y = {y[row]:.1f}": {k: (grid, v[:, row]) for k, v in heights.items()} for row in range(6)
    }
    draw_panels(Path(f"{stem}_predictive.png"), panels, "y")
    scores = densities({method: found.logpdf(y) for method, found in predictives.items()})
    draw_panels(Path(f"{stem}_scores.png"), {"Test rows": scores}, "log predictive density")


def artificial(folder: Path, quick: bool) -> Findings:
    table = _scores("artificial", lambda seed: paper_problem(seed=seed), _three_ways, folder, quick)
    return Findings("Summed log scores on the artificial data", table)


def auxiliary(folder: Path, quick: bool) -> Findings:
    def methods(data: Simulation) -> Methods:
        lower, upper = (np.hstack([side, data.auxiliary]) for side in (data.X.lower, data.X.upper))
        both = Censored(lower, upper)
        return {
            "complete": (data.complete, {}),
            "Bayesian, with W": (both, {"auxiliary": range(data.X.shape[1], both.shape[1])}),
            "Bayesian, no W": (data.X, {}),
        }

    def simulate(seed: int) -> Simulation:
        return paper_problem(groups=(3, 2), auxiliary=10, seed=seed)

    table = _scores("auxiliary", simulate, methods, folder, quick)
    return Findings("Summed log scores with and without auxiliary variables", table)


def wireless(folder: Path, quick: bool, radio: Fitted, source: str) -> Findings:
    """The authors' data are not public. Like them, we simulate from a fit to radio data."""
    means = as_dataset(radio.design, radio.draws).mean(["chain", "draw", "kept"])
    p = len(radio.design.layout.covariates)
    centre, omega = means["gamma"][0, :p], means["omega"][:p, :p]
    beta = means["beta"][:p].to_numpy()

    def simulate(seed: int) -> Simulation:
        rng = np.random.default_rng(seed)
        x = rng.multivariate_normal(centre, omega, 2 * _ROWS)
        y = rng.normal(float(means["intercept"]) + x @ beta, float(means["sigma"]))
        X, delta = censored_below_strongest(x, 0.25)
        return Simulation(X, y, x, np.zeros((len(x), 0)), beta, delta)

    table = _scores("wireless", simulate, _three_ways, folder, quick)
    title = f"Summed log scores on a STAND-IN for the wireless data, made from {source}"
    return Findings(title, table)


def exact_strategy(folder: Path, quick: bool) -> Findings:
    data = paper_problem(_ROWS * (1 + _TEST_SIZES[-1]), groups=(3, 2), seed=1)
    model, new = _fitted(data.X, data.y, quick), data.X[_ROWS:]
    few = int(_ROWS * _TEST_SIZES[0])
    approximate, y = model.predict_dist(new[:few]), data.y[_ROWS : _ROWS + few]
    row = int(new[:few].censored.sum(axis=1).argmax())
    grid = approximate.mean[row] + approximate.std[row] * np.linspace(-4, 4, 100)
    curves, rows = {"approximate": (grid, np.exp(approximate.logpdf(grid[:, None])[:, row]))}, {}
    for size in _TEST_SIZES:
        exact = model._for_rows(new[: int(size * _ROWS)], "exact")[0].predictive(new[:few])
        curves[f"exact, {size:g} n"] = grid, np.exp(exact.logpdf(grid[:, None])[:, row])
        gaps = np.abs(exact.mean - approximate.mean) / exact.std
        rows[size] = {
            "mean shift, in sd": gaps.mean(),
            "largest shift": gaps.max(),
            "ratio of sd": (exact.std / approximate.std).mean(),
            "log score gain a row": (exact.logpdf(y) - approximate.logpdf(y)).mean(),
        }
    draw_panels(folder / "exact_strategy.png", {"The most censored test row": curves}, "y")
    table = pd.DataFrame(rows).T.rename_axis("test rows per training row")
    return Findings("Exact against approximate prediction, on the same 100 rows", table)
