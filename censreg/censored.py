"""Cells as intervals: the one form in which the model sees data."""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .arrays import AnyArray, Floats, Mask, Pair
from .errors import InputError, quoted

STATUSES = ("observed", "left", "right", "interval", "missing")
_NO_NUMBER = (
    "Some cells are censored, and a censored cell is no number. Its bounds are in .lower and "
    ".upper. If they are responses that scikit-learn is to score, pass "
    'scoring=censreg.scorer("log_score"), or censreg.scorer("r2") and the like.'
)


def status_codes(lower: Floats, upper: Floats) -> AnyArray:
    """Each cell's place in STATUSES."""
    no_lower, no_upper = np.isinf(lower), np.isinf(upper)
    cases = [lower == upper, no_lower & no_upper, no_lower, no_upper]
    return np.select(cases, np.array([0, 4, 1, 2], np.int8), np.int8(3))


def share_of_measured(censored: float, measured: float) -> float:
    """The censored share that users see. A missing cell is neither detected nor censored."""
    return float(censored / measured) if measured else 0.0


class Censored:
    """Values that are known only to lie between bounds.

    Equal bounds are an observation, one infinite bound is left or right censoring, and two are a
    missing value, as are two NaN. `X[rows]` selects rows.

    Parameters
    ----------
    lower, upper
        Arrays or frames of one shape: (n, p) for covariates, or (n,) for a response.
    columns
        The names of the columns. Frames bring their own.
    """

    def __init__(
        self, lower: ArrayLike, upper: ArrayLike, columns: Sequence[str] | None = None
    ) -> None:
        names = _shared_names(lower, upper)
        self.lower, self.upper = _numbers("lower", lower), _numbers("upper", upper)
        if self.lower.shape != self.upper.shape or self.lower.ndim not in (1, 2):
            raise InputError(
                "lower and upper must both have the shape (n, p) or (n,), but they have "
                f"{self.lower.shape} and {self.upper.shape}."
            )
        self.columns = names if columns is None else tuple(map(str, columns))
        if self.columns is not None and (len(set(self.columns)),) != self.shape[1:]:
            raise InputError(
                f"Cells of shape {self.shape} need one name per column, each different, "
                f"but the names are {quoted(self.columns)}."
            )
        if not (self.lower <= self.upper).all():
            missing = np.isnan(self.lower) & np.isnan(self.upper)
            self.lower[missing], self.upper[missing] = -np.inf, np.inf
            self._refuse(
                np.isnan(self.lower) | np.isnan(self.upper),
                "has one NaN bound. Write an open side as -inf or inf",
            )
            self._refuse(self.lower > self.upper, "has its lower bound above its upper bound")
        self._refuse(
            (self.lower == np.inf) | (self.upper == -np.inf),
            "is infinite. Give a censored cell its limit, and a missing one NaN",
        )

    @classmethod
    def below(cls, values: ArrayLike, censored: ArrayLike) -> "Censored":
        """Left-censored cells: where `censored` is true, `values` holds the detection limit."""
        names = _shared_names(values, censored)
        upper, flags = _numbers("values", values), _numbers("censored", censored)
        if flags.shape != upper.shape:
            raise InputError(f"values has the shape {upper.shape}, but censored {flags.shape}.")
        if not (np.isin(flags, (0, 1)) | (np.isnan(flags) & np.isnan(upper))).all():
            raise InputError("censored must hold only true and false, or 1 and 0.")
        if (no_limit := (flags == 1) & np.isnan(upper)).any():
            place = np.argwhere(no_limit)[0].tolist()
            raise InputError(
                f"The cell at {place} is censored, so it must hold its limit, not NaN."
            )
        return cls(np.where(flags == 1, -np.inf, upper), upper, names)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.lower.shape

    @property
    def ndim(self) -> int:
        return self.lower.ndim

    @property
    def observed(self) -> Mask:
        return self.lower == self.upper

    @property
    def missing(self) -> Mask:
        return np.isinf(self.lower) & np.isinf(self.upper)

    @property
    def censored(self) -> Mask:
        return ~(self.observed | self.missing)

    def _status_codes(self) -> AnyArray:
        return status_codes(self.lower, self.upper)

    def _with_bounds(self, lower: Floats, upper: Floats) -> "Censored":
        other = copy(self)
        other.lower, other.upper = lower, upper
        return other

    def __len__(self) -> int:
        return len(self.lower)

    def __getitem__(self, rows: Any) -> "Censored":
        if isinstance(rows, tuple) and len(rows) == 2 and rows[1] is Ellipsis:
            rows = rows[0]  # scikit-learn selects rows in this way
        if isinstance(rows, tuple | str):
            raise InputError("X[rows] selects rows. For columns, index X.lower and X.upper.")
        if not isinstance(rows, slice):
            rows = np.atleast_1d(rows) if np.size(rows) else np.zeros(0, int)
        return self._with_bounds(self.lower[rows], self.upper[rows])

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> AnyArray:
        """Cells that the estimators take back. An uncensored response gives plain numbers."""
        wants_cells = self.ndim == 2 or self.censored.any()
        if wants_cells and (dtype is None or np.dtype(dtype) == object):
            columns = np.arange(self.shape[1]) if self.ndim == 2 else 0
            as_cell: Any = np.frompyfunc(partial(_Cell, source=self), 3, 1)
            return as_cell(self.lower, self.upper, columns)
        if self.censored.any():
            raise InputError(_NO_NUMBER)
        return np.asarray(np.where(self.observed, self.lower, np.nan), dtype)

    def __repr__(self) -> str:
        counts = np.bincount(self._status_codes().ravel(), minlength=len(STATUSES))
        parts = [f"{n:,} {status}" for status, n in zip(STATUSES, counts, strict=True) if n]
        return f"Censored({' x '.join(map(str, self.shape))}: {', '.join(parts) or 'empty'})"

    def _refuse(self, bad: Mask, fault: str) -> None:
        if bad.any():
            place = tuple(np.argwhere(bad)[0].tolist())
            name = f", column {self.columns[place[1]]!r}," if self.columns else ""
            others = f" So do {bad.sum() - 1:,} more." if bad.sum() > 1 else ""
            raise InputError(
                f"The cell at {list(place)}{name} with bounds {self.lower[place]} and "
                f"{self.upper[place]} {fault}.{others}"
            )


@dataclass(frozen=True, slots=True, eq=False)
class _Cell:
    """One entry of a `Censored` that a tool has turned into an array, to shuffle or to split."""

    lower: float
    upper: float
    column: int
    source: Censored

    def __float__(self) -> float:
        return float(np.asarray(Censored([self.lower], [self.upper]), float)[0])

    def __repr__(self) -> str:
        return f"[{self.lower:g}, {self.upper:g}]"


def taken_back(cells: Any) -> Any:
    """The `Censored` that an array was made from, with its rows as they now are. Else `cells`."""
    if not (isinstance(cells, np.ndarray) and cells.dtype == object and cells.size):
        return cells
    if not all(isinstance(cell, _Cell) for cell in cells.flat):
        return cells
    bounds = np.frompyfunc(lambda cell: (cell.lower, cell.upper), 1, 2)(cells)
    lower, upper = (side.astype(float) for side in bounds)
    first = cells[0] if cells.ndim == 2 else []
    source, places = cells.flat[0].source, [cell.column for cell in first]
    if source.ndim == 2 and places == list(range(source.shape[1])):
        return source._with_bounds(lower, upper)
    names = source.columns and places and [cell.source.columns[cell.column] for cell in first]
    return Censored(lower, upper, names or None)


def on_model_scale(cells: Censored, logged: bool | np.ndarray) -> Pair:
    """A bound at zero or below, where the log scale cannot reach, becomes -inf."""
    if not np.any(logged):
        return cells.lower, cells.upper
    with np.errstate(divide="ignore"):
        lower, upper = (np.log(np.maximum(side, 0.0)) for side in (cells.lower, cells.upper))
    return np.where(logged, lower, cells.lower), np.where(logged, upper, cells.upper)


def _numbers(name: str, values: Any) -> Floats:
    try:
        if hasattr(values, "to_numpy") and hasattr(values, "index"):
            values = values.to_numpy(dtype=float, na_value=np.nan)
        if np.ma.isMaskedArray(values):
            values = np.ma.filled(values.astype(float), np.nan)
        return np.array(values, dtype=float, order="C")
    except (TypeError, ValueError) as error:
        raise InputError(
            f"{name} must hold numbers ({error}). Text such as '<0.5' can go to the model as it "
            "stands, in a frame or an array."
        ) from None


def _shared_names(first: Any, second: Any) -> tuple[str, ...] | None:
    """Frames are paired by position, so their labels must not suggest another pairing."""
    frames = [part for part in (first, second) if hasattr(part, "to_numpy")]
    if len(frames) == 2 and first.shape == second.shape and not first.index.equals(second.index):
        raise InputError("The two frames have different row labels. Put their rows in one order.")
    names = [
        tuple(map(str, frame.columns))
        for frame in frames
        if hasattr(frame, "columns") and list(frame.columns) != list(range(frame.shape[1]))
    ]
    if len(names) == 2 and names[0] != names[1] and set(names[0]) & set(names[1]):
        raise InputError(
            f"The two frames have different columns: {quoted(names[0])} and {quoted(names[1])}. "
            "Put them in one order."
        )
    return names[0] if names else None
