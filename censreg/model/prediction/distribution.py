"""The posterior predictive distribution of new rows."""

from collections.abc import Callable, Iterable, Sequence
from functools import cached_property, partial

import numpy as np
from more_itertools import peekable, prepend
from numpy.typing import ArrayLike
from scipy.special import log_ndtr, ndtr, ndtri

from ...arrays import Floats, Ints, Pair
from ...censored import Censored, on_model_scale
from ...errors import InputError, count_of
from ...kernels.prediction import mixtures
from ...kernels.prediction.mixtures import Normals
from ...memory import require_memory
from ...tables.raw.notation import number_text
from .pieces import Pieces

_CAP_LEVEL = 0.999
_VALUES_AT_ONCE = 1_000_000
_QUANTILES = {"q05": 0.05, "q50": 0.5, "q95": 0.95}


class Predictive:
    """One distribution per row, in the response's own units.

    Each is a mixture of normals over the posterior draws, or of log-normals if the response is on
    the log scale. Values of y broadcast against the rows, which lie along the last axis.

    Under a mixture on the log scale, one nearly empty and very wide component could swamp `mean`
    and `std`. There they count any value above the 99.9% quantile as that quantile.
    """

    def __init__(self, normals: Normals | Pieces, logged: bool, capped: bool = False) -> None:
        self._normals, self._logged, self._capped = normals, logged, capped

    def _on_model_scale(self) -> "Predictive":
        return Predictive(self._normals, logged=False)

    def _by_moments(self) -> "Predictive":
        """One normal a row, with the same mean and sd on the model's scale."""
        plain, rows = self._on_model_scale(), len(self)
        normals = Normals(np.arange(rows + 1), np.ones(rows), plain.mean, plain.std)
        return Predictive(normals, self._logged)

    def __len__(self) -> int:
        normals = self._normals
        return normals.rows if isinstance(normals, Pieces) else len(normals.starts) - 1

    def __repr__(self) -> str:
        return f"Predictive({len(self)} rows)"

    @cached_property
    def mean(self) -> Floats:
        return self._mean_and_std[0]

    @cached_property
    def std(self) -> Floats:
        return self._mean_and_std[1]

    def quantile(self, q: ArrayLike) -> Floats:
        """The shape is q's, followed by the rows."""
        levels = np.asarray(q, float)
        if not ((levels >= 0) & (levels <= 1)).all():
            raise InputError(f"A quantile's level lies between 0 and 1, but q is {q!r}.")
        values = self._each(mixtures.quantile, levels[..., None], ndtri(levels)[..., None])
        return np.exp(values, out=values) if self._logged else values

    def cdf(self, y: ArrayLike) -> Floats:
        return self._tail(y, 1.0)

    def sf(self, y: ArrayLike) -> Floats:
        """The probability above y."""
        return self._tail(y, -1.0)

    def logpdf(self, y: ArrayLike | Censored) -> Floats:
        """The log predictive score: for a censored y, the log probability of its interval.

        NaN where y is missing.
        """
        if isinstance(y, Censored):
            bounds = on_model_scale(y, self._logged)
            lower, upper = (np.where(y.missing, np.nan, side) for side in bounds)
        else:
            lower = upper = self._model_scale(y)
        scores = self._each(mixtures.log_score, lower, upper)
        if self._logged:
            scores -= np.where((lower == upper) & np.isfinite(lower), lower, 0.0)
        return scores

    def sample(self, size: int = 1, rng: np.random.Generator | int | None = None) -> Floats:
        """Draws of the response, as an array (size, rows)."""
        work = f"Drawing {size:,} values for each of {count_of(len(self), 'row')}"
        require_memory(2 * 8 * int(size) * len(self), work, "Lower `size`.")
        # Drawn beforehand, so that a seed gives the same values however the rows are cut.
        rng, shape = np.random.default_rng(rng), (size, len(self))
        marks, draws = rng.random(shape), rng.standard_normal(shape)
        self._each(_drawn, marks, draws, out=draws)
        return np.exp(draws, out=draws) if self._logged else draws

    def _score_cell(self, lower: Floats, upper: Floats) -> Floats:
        """The log score of a standardised row's last cell."""
        return self._each(mixtures.log_score, lower, upper)

    def _output(self, thresholds: Sequence[float]) -> dict[str, Floats]:
        """The columns that every scoring route gives."""
        columns = {"mean": self.mean, "sd": self.std}
        columns |= zip(_QUANTILES, self.quantile(list(_QUANTILES.values())), strict=True)
        return columns | {f"p_above_{number_text(t)}": self.sf(t) for t in thresholds}

    @property
    def _pieces(self) -> Iterable[Normals]:
        return self._normals if isinstance(self._normals, Pieces) else [self._normals]

    @cached_property
    def _mean_and_std(self) -> Floats:
        return np.concatenate([self._summarised(piece) for piece in self._pieces], axis=1)

    def _summarised(self, piece: Normals) -> Pair:
        means, variances = self._moments(piece)
        mean = average(piece, means)
        spread = means - mean.repeat(piece.starts[1:] - piece.starts[:-1])
        return mean, np.sqrt(average(piece, variances + spread**2))

    def _moments(self, piece: Normals) -> Pair:
        starts, _, means, sds = piece
        if not self._logged:
            return means, sds**2
        if self._capped:
            cap = Predictive(piece, logged=True).quantile(_CAP_LEVEL).repeat(np.diff(starts))
            gap = (np.log(cap) - means) / sds
            first, second = (
                np.exp(k * means + (k * sds) ** 2 / 2 + log_ndtr(gap - k * sds))
                + cap**k * ndtr(-gap)
                for k in (1, 2)
            )
            return first, np.maximum(second - first**2, 0)
        expected = np.exp(means + sds**2 / 2)
        return expected, expected**2 * np.expm1(sds**2)

    def _tail(self, y: ArrayLike, sign: float) -> Floats:
        return self._each(partial(mixtures.tail, sign=sign), self._model_scale(y))

    def _model_scale(self, y: ArrayLike) -> Floats:
        try:
            values = np.asarray(y, float)
        except (TypeError, ValueError) as error:
            raise InputError(f"y must hold numbers, or be a Censored: {error}") from None
        if not self._logged:
            return values
        with np.errstate(divide="ignore"):
            return np.log(np.maximum(values, 0.0))

    def _each(
        self, compute: Callable[..., Floats], *values: Floats, out: Floats | None = None
    ) -> Floats:
        """`compute(piece, its rows, *values)` on flat arrays, with the values broadcast."""
        try:
            arrays = np.broadcast_arrays(np.arange(len(self)), *values)
        except ValueError:
            raise InputError(
                f"y has the shape {values[0].shape}, which does not fit {len(self)} rows."
            ) from None
        out, first = np.empty(arrays[0].shape) if out is None else out, 0
        for piece in self._pieces:
            last = first + len(piece.starts) - 1
            own = slice(first, last) if len(self) > 1 else slice(None)  # one row meets every y
            results, rows, *given = (array[..., own].flat for array in (out, *arrays))
            for start in range(0, len(results), _VALUES_AT_ONCE):
                at = slice(start, start + _VALUES_AT_ONCE)
                results[at] = compute(piece, rows[at] - first, *(each[at] for each in given))
            first = last
        return out


def _drawn(piece: Normals, rows: Ints, marks: Floats, standard: Floats) -> Floats:
    starts, weights, means, sds = piece
    parts = np.searchsorted(np.cumsum(weights), rows + marks)
    parts = parts.clip(starts[rows], starts[rows + 1] - 1)
    return means[parts] + sds[parts] * standard


def average(piece: Normals, values: Floats) -> Floats:
    """Of one value for each normal, by row."""
    return np.add.reduceat(values * piece.weights, piece.starts[:-1])


def joined(parts: Iterable[Predictive]) -> Predictive:
    """The first of a model's new, unused distributions, extended by the rows of the others."""
    first = next(rest := peekable(parts))
    if not rest:
        return first
    pieces = Pieces()
    for part in prepend(first, rest):
        for piece in part._pieces:
            pieces.append(piece)
    first._normals = pieces
    return first
