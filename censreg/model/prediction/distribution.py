"""The posterior predictive distribution of new rows."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import log_ndtr, ndtr, ndtri

from ...arrays import AnyArray, Floats, Ints
from ...censored import Censored
from ...errors import InputError
from ...kernels.prediction import mixtures
from ...tables.raw.notation import number_text
from ..design.terms import on_model_scale

_CAP_LEVEL = 0.999
_QUANTILES = {"q05": 0.05, "q50": 0.5, "q95": 0.95}


class Predictive:
    """One distribution per row, in the response's own units.

    Each is a mixture of normals over the posterior draws, or of log-normals if the response is on
    the log scale. Values of y broadcast against the rows, which lie along the last axis.

    Under a mixture on the log scale, one nearly empty and very wide component could swamp `mean`
    and `std`. There they count any value above the 99.9% quantile as that quantile.
    """

    def __init__(self, normals: mixtures.Normals, logged: bool, capped: bool = False) -> None:
        self._normals, self._logged, self._capped = normals, logged, capped

    def _on_model_scale(self) -> "Predictive":
        return Predictive(self._normals, logged=False)

    def __len__(self) -> int:
        return len(self._normals.starts) - 1

    def __repr__(self) -> str:
        return f"Predictive({len(self)} rows)"

    @cached_property
    def mean(self) -> Floats:
        return self._average(self._moments[0])

    @cached_property
    def std(self) -> Floats:
        means, variances = self._moments
        spread = means - np.repeat(self.mean, np.diff(self._normals.starts))
        return np.sqrt(self._average(variances + spread**2))

    def quantile(self, q: ArrayLike) -> Floats:
        """The shape is q's, followed by the rows."""
        levels = np.asarray(q, float)
        if not ((levels >= 0) & (levels <= 1)).all():
            raise InputError(f"A quantile's level lies between 0 and 1, but q is {q!r}.")
        shape, rows, (levels,) = self._broadcast(levels[..., None])
        values = mixtures.quantile(self._normals, rows, levels, ndtri(levels)).reshape(shape)
        return np.exp(values) if self._logged else values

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
        shape, rows, (lower, upper) = self._broadcast(lower, upper)
        scores = mixtures.log_score(self._normals, rows, lower, upper)
        if self._logged:
            scores -= np.where((lower == upper) & np.isfinite(lower), lower, 0.0)
        return scores.reshape(shape)

    def sample(self, size: int = 1, rng: np.random.Generator | int | None = None) -> Floats:
        """Draws of the response, as an array (size, rows)."""
        rng, (starts, weights, means, sds) = np.random.default_rng(rng), self._normals
        marks = np.arange(len(self)) + rng.random((size, len(self)))
        parts = np.searchsorted(np.cumsum(weights), marks).clip(starts[:-1], starts[1:] - 1)
        draws = rng.normal(means[parts], sds[parts])
        return np.exp(draws) if self._logged else draws

    def _score_cell(self, lower: Floats, upper: Floats) -> Floats:
        """The log score of a standardised row's last cell."""
        return mixtures.log_score(self._normals, np.arange(len(self)), lower.copy(), upper.copy())

    def _output(self, thresholds: Sequence[float]) -> dict[str, Floats]:
        """The columns that every scoring route gives."""
        columns = {"mean": self.mean, "sd": self.std}
        columns |= zip(_QUANTILES, self.quantile(list(_QUANTILES.values())), strict=True)
        return columns | {f"p_above_{number_text(t)}": self.sf(t) for t in thresholds}

    @cached_property
    def _moments(self) -> tuple[Floats, Floats]:
        starts, _, means, sds = self._normals
        if not self._logged:
            return means, sds**2
        if self._capped:
            cap = self.quantile(_CAP_LEVEL).repeat(np.diff(starts))
            gap = (np.log(cap) - means) / sds
            first, second = (
                np.exp(k * means + (k * sds) ** 2 / 2 + log_ndtr(gap - k * sds))
                + cap**k * ndtr(-gap)
                for k in (1, 2)
            )
            return first, np.maximum(second - first**2, 0)
        expected = np.exp(means + sds**2 / 2)
        return expected, expected**2 * np.expm1(sds**2)

    def _average(self, values: Floats) -> Floats:
        return np.add.reduceat(values * self._normals.weights, self._normals.starts[:-1])

    def _tail(self, y: ArrayLike, sign: float) -> Floats:
        shape, rows, (values,) = self._broadcast(self._model_scale(y))
        return mixtures.tail(self._normals, rows, values, sign).reshape(shape)

    def _model_scale(self, y: ArrayLike) -> Floats:
        try:
            values = np.asarray(y, float)
        except (TypeError, ValueError) as error:
            raise InputError(f"y must hold numbers, or be a Censored: {error}") from None
        if not self._logged:
            return values
        with np.errstate(divide="ignore"):
            return np.log(np.maximum(values, 0.0))

    def _broadcast(self, *values: AnyArray) -> tuple[tuple[int, ...], Ints, list[Floats]]:
        try:
            rows, *parts = np.broadcast_arrays(np.arange(len(self)), *values)
        except ValueError:
            raise InputError(
                f"y has the shape {values[0].shape}, which does not fit {len(self)} rows."
            ) from None
        return rows.shape, rows.flatten(), [part.flatten() for part in parts]
