"""On which side of a column's values its cells without a number lie."""

import numpy as np
import pandas as pd

from ...arrays import Floats, Mask
from ...tables.piles import codes_among
from .column import Column

SURE, LIKELY = 3.0, 1.5  # standard errors
_MOST_COLUMNS, _MOST_ROWS, _PREDICTORS = 200, 5_000, 8
_CYCLES = "c[tqp\u0442] ?[0-9]*|cycles?"  # some instruments write a Cyrillic t
_USUAL_CYCLES = 40.0


class Sides:
    def __init__(self, columns: list[Column]) -> None:
        self._columns = columns[:_MOST_COLUMNS]
        self._ranks: pd.DataFrame | None = None
        self._words: dict[str, float] = {}

    def word_height(self, word: str) -> float:
        """As `height`, from all the columns that hold the word."""
        if word not in self._words:
            holders = [column for column in self._columns if word in column.unknown_words]
            each = [self.height(c, c.holds([word]), np.isfinite(c.numbers)) for c in holders]
            self._words[word] = sum(each) / np.sqrt(max(len(each), 1))
        return self._words[word]

    def height(self, column: Column, cells: Mask, detected: Mask) -> float:
        """By how many standard errors the other columns put these cells above the detected ones."""
        step = len(cells) // _MOST_ROWS + 1
        if self._ranks is None:
            ranks = pd.DataFrame({c.name: c.numbers[::step] for c in self._columns}).rank(pct=True)
            self._ranks = (ranks - 0.5).fillna(0)
        others = self._ranks.drop(columns=column.name, errors="ignore").to_numpy()
        cells, detected = cells[::step], detected[::step]
        if not cells.any() or detected.sum() < 10 or not others.size:
            return 0.0
        own = pd.Series(column.numbers[::step][detected]).rank().to_numpy()
        ties = _standard(own) @ _standard(others[detected]) / len(own)
        chosen = np.argsort(-np.abs(ties))[:_PREDICTORS]
        chosen = chosen[np.abs(ties[chosen]) * np.sqrt(len(own)) > 2]
        predicted = _standard(others[:, chosen] @ ties[chosen])
        gap = predicted[cells].mean() - predicted[detected].mean()
        return float(gap / np.sqrt(1 / cells.sum() + 1 / detected.sum()))


def _standard(values: Floats) -> Floats:
    spread = values.std(axis=0)
    return (values - values.mean(axis=0)) / np.where(spread > 1e-12, spread, np.inf)


def could_be_cycles(column: Column) -> bool:
    """Whether its values could be a PCR's cycle thresholds, which rise as the amount falls."""
    values = column.values[~np.isin(column.values, [0, *codes_among(column.values)])]
    if len(values) < 3 or values.min() < 5 or values.max() > 50:
        return False
    return is_called_cycles(column) or bool(
        values.min() > 10
        and 33 < values.max() <= 45
        and np.median(values) > 24
        and (values % 1).any()
    )


def is_called_cycles(column: Column) -> bool:
    return column.is_called(_CYCLES) or column.name.endswith(("Ct", "Cq"))


def last_cycle(values: Floats) -> float:
    top = float(5 * np.ceil(values.max() / 5))
    return top if top >= 35 and (values > top - 1).sum() > 2 else max(top, _USUAL_CYCLES)
