"""The forest plot of a study's exposures."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.lines import Line2D
from matplotlib.ticker import Locator, LogLocator, MaxNLocator, NullLocator, StrMethodFormatter

from ..evaluation.plots import BLUE, GREY, ORANGE, figure, short
from .contrasts import DOUBLING, QUARTILE, RANGE, UNIT

# By the prefix of their columns.
_METHODS = {
    "": ("censreg", BLUE, "o"),
    "substituted_": ("limit / √2", ORANGE, "s"),
    "complete_": ("complete cases", GREY, "^"),
}
_JOINT_LABELS = {QUARTILE: "all, by one quartile", RANGE: "all, by their ranges"}
_SPACING = 0.24
_MARGIN = 0.35  # of the span of our intervals. Complete cases' can be far wider, and are cut


def forest(path: Path, table: pd.DataFrame, outcome: str) -> None:
    table = table[table["role"] != "adjustment"].dropna(subset="estimate")
    is_joint = table["role"] == "joint"
    table = table.assign(
        label=table["term"].where(~is_joint, table["contrast"].map(_JOINT_LABELS)),
        panel=table["contrast"].where(~is_joint, RANGE),
    )
    labels = list(table["label"].unique())
    panels = [unit for unit in (DOUBLING, UNIT, RANGE) if (table["panel"] == unit).any()] or [RANGE]
    with figure(path, 3.5 + 2.8 * len(panels), 1.5 + 0.42 * len(labels)) as canvas:
        row = canvas.subplots(1, len(panels), sharey=True, squeeze=False)[0]
        for axes, unit in zip(row, panels, strict=True):
            if len(own := table[table["panel"] == unit]):
                _draw(axes, own, pd.Index(labels).get_indexer(own["label"]))
            axes.set_title(unit.capitalize(), loc="left", fontsize=10)
        row[0].set_yticks(range(len(labels)), short(labels, 34))
        row[0].set_ylim(len(labels) - 0.4, -0.6)
        canvas.supxlabel(f"{short([outcome], 80)[0]}, with 95% intervals", fontsize=9)
        keys = [Line2D([], [], c=c, marker=m, label=name) for name, c, m in _METHODS.values()]
        if table["extrapolated"].any():
            keys.append(Line2D([], [], c=BLUE, marker="o", mfc="white", label="extrapolated"))
        canvas.legend(handles=keys, loc="outside upper center", ncols=len(keys))


def _draw(axes: Any, rows: pd.DataFrame, places: Any) -> None:
    is_ratio = rows["measure"].iloc[0] == "odds ratio"
    ends = rows[["lower", "upper", "substituted_lower", "substituted_upper"]].to_numpy()
    ends = np.log(ends.clip(1e-6, 1e6)) if is_ratio else ends.clip(-1e12, 1e12)
    low, high = np.nanmin(ends, initial=0), np.nanmax(ends, initial=0)
    limits = np.array([low, high]) + _MARGIN * (high - low) * np.array([-1, 1])
    if is_ratio:
        axes.set_xscale("log")
        axes.xaxis.set_major_locator(_ratio_ticks(high - low))
        axes.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
        axes.xaxis.set_minor_locator(NullLocator())
    axes.set_xlim(limits := np.exp(limits) if is_ratio else limits)
    axes.axvline(float(is_ratio), color="black", linewidth=0.6)
    for order, (prefix, (_, colour, marker)) in enumerate(_METHODS.items()):
        at = places + _SPACING * (order - 1)
        sides = (rows[prefix + end].clip(*limits) for end in ("lower", "upper"))
        axes.hlines(at, *sides, colour, linewidth=0.8 if prefix else 1.8)
        fill = np.where(rows["extrapolated"] & (not prefix), "white", colour)
        axes.scatter(rows[f"{prefix}estimate"], at, 24, fill, marker=marker, ec=colour, zorder=3)


def _ratio_ticks(span: float) -> Locator:
    if span < 0.7:
        return MaxNLocator(5, steps=[1, 2, 5, 10])
    return LogLocator(subs=(1, 1.5, 2, 3, 5, 7) if span < 1.7 else (1, 2, 5) if span < 3 else (1,))
