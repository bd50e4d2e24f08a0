"""Figures of data, chains, effects and calibration."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from ..arrays import Floats
from ..censored import STATUSES, Censored
from ..model.fitted import Fitted
from ..model.posterior import Effects
from ..model.summary import response_in_words, summarise
from .scores import RowScores

BLUE, ORANGE, GREY = "#0072B2", "#D55E00", "#888888"
_STATUS_COLOURS = ("#E8E8E8", BLUE, ORANGE, "#009E73", "#000000")
_MOST_NAMES = 60
_STYLE: Any = {
    "text.parse_math": False,  # a column may be called "$ per kg"
    "axes.formatter.use_mathtext": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "font.size": 9,
    "legend.frameon": False,
}


@contextmanager
def figure(path: Path, width: float, height: float) -> Iterator[Figure]:
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently|constrained_layout")
        canvas = Figure((width, height), layout="constrained")
        yield canvas
        canvas.savefig(path, dpi=140)


def short(names: Sequence[str], most: int = 30) -> list[str]:
    tidy = ["".join(c if c.isprintable() else " " for c in name) for name in names]
    return [name if len(name) <= most else f"{name[: most - 12]}...{name[-9:]}" for name in tidy]


def censoring(path: Path, X: Censored) -> None:
    sample = X[:: -(-len(X) // 1500)]
    codes = sample._status_codes().T
    with figure(path, 8, 1.6 + 0.13 * min(len(codes), _MOST_NAMES)) as canvas:
        axes = canvas.subplots()
        axes.imshow(
            codes, ListedColormap(_STATUS_COLOURS), aspect="auto", interpolation="nearest",
            vmin=-0.5, vmax=len(STATUSES) - 0.5, extent=(0, len(X), len(codes) - 0.5, -0.5),
        )  # fmt: skip
        step = -(-len(codes) // _MOST_NAMES)
        axes.set_yticks(range(0, len(codes), step), short(X.columns or ())[::step], fontsize=7)
        axes.set(xlabel="row", title="Censoring pattern")
        keys = [Patch(color=_STATUS_COLOURS[k], label=STATUSES[k]) for k in np.unique(codes)]
        canvas.legend(handles=keys, loc="outside lower center", ncols=len(keys))


def traces(path: Path, model: Fitted) -> None:
    """Sigma, and the coefficients that mix worst."""
    names, series = Effects.of(model.design, model.draws).sampled()
    ess = [model.record.ess[name] or 0.0 for name in names]
    shown = list(dict.fromkeys([*np.argsort(ess)[:4].tolist(), len(names) - 1]))
    with figure(path, 8, 0.6 + 1.2 * len(shown)) as canvas:
        panels = canvas.subplots(len(shown), sharex=True, squeeze=False)[:, 0]
        for axes, k in zip(panels, shown, strict=True):
            axes.plot(series[..., k].T, linewidth=0.5, alpha=0.8)
            axes.set_title(f"{short(names)[k]}, ESS {ess[k]:,.0f}", loc="left", fontsize=9)
        panels[-1].set_xlabel("draw")


def coefficients(path: Path, model: Fitted) -> None:
    table = summarise(model).dropna(subset="estimate")
    table = table[~table["term"].isin(["(intercept)", "(sigma)"])]
    clearest = (table["estimate"] / table["sd"]).abs().nlargest(_MOST_NAMES).index
    table = table.loc[sorted(clearest, reverse=True)]
    with figure(path, 6, 1.4 + 0.2 * len(table)) as canvas:
        axes, places = canvas.subplots(), np.arange(len(table))
        axes.axvline(0, color=GREY, linewidth=0.8)
        axes.hlines(places, table["lower"], table["upper"], color=BLUE)
        axes.plot(table["estimate"], places, "o", color=BLUE, markersize=4)
        axes.set_yticks(places, short(table["term"].tolist()))
        axes.set_ylim(-0.7, len(table) - 0.3)
        axes.set_xlabel(f"effect on {short([response_in_words(model)], 50)[0]}, with 95% interval")
        if not model.record.interpret.passed:
            why = "a short run beside a pool" if model.pool else "the chains have not converged"
            axes.set_title(f"Not fit to interpret: {why}", color=ORANGE)


def calibration(path: Path, methods: dict[str, RowScores]) -> None:
    with figure(path, 5, 4.5) as canvas:
        axes = canvas.subplots()
        axes.plot([0, 1], [0, 1], color=GREY, linewidth=0.8)
        for name, scores in methods.items():
            stated, shares, event = scores.calibration()
            axes.plot(stated, shares, ".-", label=name)
            axes.set(xlabel=f"predicted chance of being {event}", ylabel="share of held-out rows")
        axes.set_title("Calibration")
        axes.legend()


def differences(
    path: Path, names: Sequence[str], means: Floats, errors: Floats, title: str
) -> None:
    with figure(path, 6.5, 1.2 + 0.3 * len(names)) as canvas:
        axes, places = canvas.subplots(), np.arange(len(names))[::-1]
        axes.axvline(0, color=GREY, linewidth=0.8)
        axes.errorbar(means, places, xerr=2 * np.nan_to_num(errors), fmt="o", color=BLUE)
        axes.set_yticks(places, names)
        axes.set_xlabel(f"{title}, with two standard errors")


def by_fold(path: Path, scores: dict[str, list[float]]) -> None:
    with figure(path, 8, 4) as canvas:
        axes = canvas.subplots()
        for place, (name, values) in enumerate(scores.items()):
            folds = np.arange(1, len(values) + 1)
            axes.plot(folds, values, "o-", label=name, linewidth=1 if place else 2.5, markersize=3)
            axes.set_xticks(folds[:: -(-len(folds) // 20)])
        axes.set(xlabel="fold", ylabel="log score per row")
        canvas.legend(loc="outside right upper")
