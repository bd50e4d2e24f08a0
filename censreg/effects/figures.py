"""A study's numbers, as text."""

import math
from typing import Any

import numpy as np


def with_interval(row: dict[str, Any], prefix: str = "") -> str:
    """To the digits that the interval's width warrants."""
    figures = np.array([row[prefix + key] for key in ("estimate", "lower", "upper")], float)
    if np.isnan(figures[0]):
        return ""
    width, is_ratio = figures[2] - figures[1], row["measure"] == "odds ratio"
    if not 1e-7 < width < (100 if is_ratio else 1e9) or (is_ratio and figures[1] < 0.005):
        texts = [
            amount(value, 2) if 1e-4 < abs(value) < 1e6 else f"{value:.1e}" for value in figures
        ]
    else:
        digits = max(1 - math.floor(math.log10(width)), 2 if is_ratio else 1)
        texts = [f"{value:z,.{digits}f}" for value in figures]
    return "{} ({} to {})".format(*texts)


def amount(value: float, digits: int = 4) -> str:
    return "" if math.isnan(value) else np.format_float_positional(value, digits, True, False, "-")
