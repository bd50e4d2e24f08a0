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

from ..arrays import Floats, Mask
from ..censored import STATUSES, Censored
from ..model.caveats import CAVEATS
from ..model.fitted import Fitted
from ..model.posterior import Effects
from ..model.summary import response_in_words, summarise
from .comparison import Comparison
from .scores import RowScores

BLUE, ORANGE, GREY = "#0072B2", "#D55E00", "#888888"
_STATUS_COLOURS = ("#E8E8E8", BLUE, ORANGE, "#009E73", "#000000")
_MOST_NAMES = 60
_MOST_BARS = 6  # the length of an axis, in typical error bars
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
        elif model.caveats:
            notes = "; ".join(CAVEATS[key].note for key in model.caveats)
            axes.set_title(notes.capitalize(), color=ORANGE)


def calibration(path: Path, methods: dict[str, RowScores]) -> None:
    with figure(path, 5, 4.5) as canvas:
        axes = canvas.subplots()
        axes.plot([0, 1], [0, 1], color=GREY, linewidth=0.8)
        for name, scores in methods.items():
            stated, shares, event = scores.calibration()
            axes.plot(stated, shares, ".-", label=short([name], 40)[0])
            axes.set(xlabel=f"predicted chance of being {event}", ylabel="share of held-out rows")
        axes.set_title("Calibration")
        axes.legend()


def differences(path: Path, comparison: Comparison, score: str) -> None:
    """The axis suits the close comparisons, and an arrow stands for each that lies beyond it."""
    others = {n: f for n, f in comparison.methods.items() if n != comparison.baseline}
    gaps, errors = (
        np.array([figures[f"{score}_difference{part}"] for figures in others.values()], float)
        for part in ("", "_se")
    )
    sign, reach = (1 if score == "log_score" else -1), comparison.critical * np.nan_to_num(errors)
    order, shown = (
        np.argsort(sign * np.nan_to_num(gaps, nan=-sign * np.inf)),
        close_ones(sign * gaps, reach),
    )
    low, high = (gaps - reach)[shown].min(initial=0), (gaps + reach)[shown].max(initial=0)
    margin = 0.08 * (high - low) or 1e-6
    with figure(path, 7.5, 1.3 + 0.3 * len(others)) as canvas:
        axes = canvas.subplots()
        axes.axvline(0, color=GREY, linewidth=0.8)
        for place, k in enumerate(order):
            if shown[k]:
                axes.errorbar(gaps[k], place, xerr=reach[k], fmt="o", color=BLUE)
                continue
            x, side, form = (1, "right", "{:+.3g} → ") if gaps[k] > 0 else (0, "left", " ← {:+.3g}")
            at_edge = axes.get_yaxis_transform()
            axes.text(
                x, place, form.format(gaps[k]), c=ORANGE, ha=side, va="center", transform=at_edge
            )
        axes.set_yticks(range(len(order)), [short(list(others), 50)[k] for k in order])
        axes.set(xlim=(low - margin, high + margin), ylim=(-0.6, len(order) - 0.4))
        axes.set_title(f"Against {short([comparison.baseline], 50)[0]}", loc="left")
        sense = "higher" if sign > 0 else "lower"
        bars = f"{comparison.critical:.2g} standard errors"
        axes.set_xlabel(f"difference in {score} ({sense} is better), with {bars}")


def close_ones(gains: Floats, reach: Floats) -> Mask:
    """The strongest, all that beat the baseline, and others while error bars stay visible."""
    if not (finite := np.isfinite(gains)).any():
        return finite
    ends = np.abs(gains) + reach
    needed = ends[finite & (gains >= min(gains[finite].max(), 0))].max()
    return finite & (ends <= max(2 * needed, _MOST_BARS * np.median(reach[finite])))


def by_fold(path: Path, comparison: Comparison, names: list[str]) -> None:
    """As differences, since the folds differ more than the methods do."""
    scores = {name: np.array(comparison.methods[name]["log_score_by_fold"]) for name in names}
    with figure(path, 8, 6) as canvas:
        above, below = canvas.subplots(2, sharex=True)
        folds = np.arange(1, len(first := scores[names[0]]) + 1)
        for place, (name, values) in enumerate(scores.items()):
            style: Any = {"linewidth": 1 if place else 2.5, "markersize": 3}
            above.plot(folds, values, "o-", label=short([name], 40)[0], **style)
            below.plot(folds, values - first, "o-", **style)
        above.set(ylabel="log score per row")
        below.set(xlabel="fold", ylabel=f"less that of {short(names)[0]}")
        below.set_xticks(folds[:: -(-len(folds) // 20)])
        canvas.legend(loc="outside right upper")
