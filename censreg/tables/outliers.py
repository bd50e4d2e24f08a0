"""Values and times that lie far from all the others, by measures that they cannot sway."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from ..arrays import AnyArray, Floats, Ints, Mask, Pair
from ..censored import Censored, on_model_scale
from ..errors import InputError, count_of
from .dataset import Dataset

CROWD = 30  # so many rows that agree may be a real change
FEWEST_VALUES = 12  # with fewer distinct ones, only their order of magnitude is known
_MAGNITUDE = 100.0
_FARTHEST_SD = 100.0
_MANY_COLUMNS = 10
_ROWS_NAMED = 20
WILD_ROWS = "Values lie far from all the others"
_WRONG_YEAR = 300 * 86_400
_CORE = (0.2, 0.8)
_CLOCK_TIMES = (1e8, 1e10)  # seconds since 1970


class Fence(NamedTuple):
    """The range of a column's sound values, and how far past each end another may lie."""

    low: float
    high: float
    below: float
    above: float

    @classmethod
    def of(cls, lower: Floats, upper: Floats, logged: bool, most_wild: int) -> "Fence":
        """Up to `most_wild` values at each end may be wild themselves."""
        observed = lower == upper
        values = np.unique(lower[observed])  # so that a repeated row has no weight
        if len(values) < FEWEST_VALUES:
            return cls._by_magnitude(np.r_[lower, upper], logged)
        # The detected values are only the top of a censored column's distribution.
        hidden = (np.isinf(lower) & np.isfinite(upper)).sum()
        share = hidden / (hidden + observed.sum())
        first, middle, third = np.quantile(values, [0.25, 0.5, 0.75])
        sd = (third - first) / np.ptp(ndtri(share + (1 - share) * np.array([0.25, 0.75])))
        down, up = (
            _reach(np.sort(gaps[gaps > 0]), sd, min(most_wild, len(values) // 4))
            for gaps in (middle - values, values - middle)
        )
        down = max(down, 3 * sd * bool(hidden))
        return cls(middle - down, middle + up, *_allowance(np.array([down, up]), sd))

    @classmethod
    def _by_magnitude(cls, bounds: Floats, logged: bool) -> "Fence":
        sizes = np.unique(bounds if logged else np.abs(bounds[bounds != 0]))
        if not len(sizes := sizes[np.isfinite(sizes)]):
            return cls(0, 0, np.inf, np.inf)
        size = sizes[(len(sizes) - 1) // 2]
        if logged:
            return cls(size, size, np.log(_MAGNITUDE), np.log(_MAGNITUDE))
        return cls(-size, size, _MAGNITUDE * size, _MAGNITUDE * size)

    def excess(self, lower: Floats, upper: Floats) -> Floats:
        """0 within the range, and 1 at the fence."""
        under, over = (self.low - upper).clip(0, 1e100), (lower - self.high).clip(0, 1e100)
        return np.maximum(under / self.below, over / self.above)


def _reach(distances: Floats, sd: float, most_wild: int) -> float:
    """From the median out to the first gap that no tail would leave."""
    outer = distances[-most_wild - 1 :].clip(max=1e100)
    is_cut = (np.diff(outer) > _allowance(outer[:-1], sd)) | (outer[1:] > _FARTHEST_SD * sd)
    return float(outer[np.r_[is_cut, True].argmax()])


def _allowance(reach: Floats, sd: float) -> Floats:
    """A normal sample's fence lies at about 7.5 sd. A longer tail gets much more room."""
    return np.maximum(4.3 * sd, reach * np.minimum(reach / (2.3 * sd), 4))


def columns_of(data: Dataset) -> dict[str, Pair]:
    """The bounds of each numeric column and of the response, on the model's scale."""
    layout = data.layout
    cells = {
        name: (data.X.lower[:, place], data.X.upper[:, place])
        for place, name in enumerate(layout.columns)
        if name not in layout.categorical
    }
    cells |= {} if layout.classes else {layout.response: (data.y.lower, data.y.upper)}
    return {
        name: on_model_scale(Censored(*pair), True) if name in layout.log else pair
        for name, pair in cells.items()
    }


def wild_cells(
    data: Dataset, columns: dict[str, Pair], trusted: Mask, most_wild: int = CROWD - 1
) -> AnyArray:
    """Each row's worst column if the row lies past the fences of the trusted rows, or else ""."""
    squares, worst = np.zeros((2, len(data)))
    names = np.full(len(data), "", object)
    for name, (lower, upper) in columns.items():
        fence = Fence.of(lower[trusted], upper[trusted], name in data.layout.log, most_wild)
        excess = fence.excess(lower, upper).clip(max=1e100)
        names[excess > worst] = name
        squares, worst = squares + excess**2, np.maximum(worst, excess)
    # Of many columns some are always extreme, and each has less sway.
    return np.where(squares > max(len(columns) / _MANY_COLUMNS, 1), names, "")


def is_clock(times: Floats) -> bool:
    return bool(_CLOCK_TIMES[0] < np.nanmedian(times) < _CLOCK_TIMES[1])


def longest_step(times: Floats, window: float | None) -> float:
    """Between two times in a row. A longer one suggests a wrong year, or empties the window."""
    span = float(np.ptp(np.nanquantile(times, _CORE)))
    step = _WRONG_YEAR if is_clock(times) else 10 * max(span, 1)
    return shortest_step(times, min(step, max(window or step, span)))


def shortest_step(times: Floats, least: float) -> float:
    """The shortest, from `least` up, that is unusual among these times."""
    core = np.unique(times.clip(*np.nanquantile(times, _CORE))[~np.isnan(times)])
    return max(3 * np.diff(core).max(initial=0), least)


def eras(times: Floats, step: float) -> Ints:
    """Numbers the runs of times that no longer step divides."""
    known = np.unique(times[~np.isnan(times)])
    return np.searchsorted(known[1:][np.diff(known) > step], times, "right")


def stray_times(times: Floats, step: float) -> Mask:
    """The rows of an era that is not the largest, and is small or has yet to come."""
    era, dated = eras(times, step), ~np.isnan(times)
    sizes = np.bincount(era[dated], minlength=era.max() + 1)
    ahead = is_clock(times) & (times > time.time() + _WRONG_YEAR)
    usual = era == np.bincount(era[dated & (~ahead | ahead[dated].all())]).argmax()
    return dated & ~usual & ((sizes[era] < CROWD) | ahead)


def wild_row_warnings(data: Dataset, window: float | None) -> list[str]:
    """For the rows of a project's files, which are never left out."""
    names = wild_cells(data, columns_of(data), np.ones(len(data), bool), len(data))
    if data.times is not None and not np.isnan(data.times).all():
        names[stray_times(data.times, longest_step(data.times, window))] = data.layout.time
    if not (wild := names != "").any():
        return []
    places, shown = [], wild & (np.cumsum(wild) <= _ROWS_NAMED)
    rows = (table[row : row + 1] for table in data[shown].raw() for row in range(len(table)))
    for row, name in zip(rows, names[shown], strict=True):
        [cell] = row.problems(name, np.zeros(1, int), "")
        places.append(f"{Path(cell.source).name} row {cell.row} ({name!r} is {cell.value[:60]!r})")
    return [
        f"{WILD_ROWS} in {count_of(int(wild.sum()), 'row')}: "
        f"{', '.join(places)}{' and others' * bool((wild & ~shown).any())}. "
        "They are used as they stand, and can spoil the model. Check "
        "their units, codes and dates. If a column is just skewed, add it to data.log."
    ]


@contextmanager
def naming_wild_rows(data: Dataset) -> Iterator[None]:
    """A refusal prints no warnings, though one wild row may be its whole cause."""
    try:
        yield
    except InputError as error:
        if wild := [text for text in data.warnings if text.startswith(WILD_ROWS)]:
            raise InputError(f"{error}\n{wild[0]}") from None
        raise
