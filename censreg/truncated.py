"""The public sampler for a truncated multivariate normal."""

from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg

from .arrays import Floats
from .errors import InputError, SamplingError
from .kernels.normals import tilting

_SADDLE_TOLERANCE = 1e-14
_BASE_PROPOSALS = 200_000
_PROPOSALS_PER_DRAW = 2_000
# Control returns to Python, and so to Ctrl-C, after about this many variables have been drawn.
_CELLS_PER_CALL = 2_000_000
# Past these, rounding in the acceptance test or in the factorisation would bias the draws.
_FARTHEST_SD = 1e6
_LEAST_EIGENVALUE = 1e-13


def truncated_mvn(
    mean: ArrayLike,
    cov: ArrayLike,
    lower: ArrayLike,
    upper: ArrayLike,
    size: int = 1,
    rng: np.random.Generator | int | None = None,
) -> Floats:
    """Draw from N(mean, cov) restricted to lower <= x <= upper. Returns an array (size, d).

    The draws are exact and independent: this is the minimax tilting of Botev (2017), "The normal
    law under linear restrictions". An infinite bound leaves a side open, and equal bounds fix a
    variable. The mean and the bounds may be scalars. `rng` is a NumPy Generator or a seed.

    Raises InputError for arguments that describe no distribution, and SamplingError where the
    draws would take more than 200,000 + 2,000 * size proposals.
    """
    if isinstance(size, bool) or not isinstance(size, Integral) or size < 0:
        raise InputError(f"size must be a whole number of draws, not {size!r}.")
    sd, correlation = _checked_covariance(cov)
    mean, lower, upper = _checked_box(len(sd), mean, lower, upper)
    draws = np.tile(lower, (size, 1))
    free = lower < upper
    if size == 0 or not free.any():
        return draws

    fixed = ~free
    centre, spread = mean[free], correlation[np.ix_(free, free)]
    if fixed.any():
        factor = linalg.cholesky(correlation[np.ix_(fixed, fixed)], lower=True)
        loading = linalg.solve_triangular(factor, correlation[np.ix_(fixed, free)], lower=True)
        surprise = linalg.solve_triangular(factor, ((lower - mean) / sd)[fixed], lower=True)
        centre, spread = centre + sd[free] * (surprise @ loading), spread - loading.T @ loading

    # Powers of two rescale without rounding, and keep the variances clear of overflow.
    unit = np.exp2(np.round(np.log2(sd[free])))
    spread = np.ascontiguousarray(spread * np.outer(sd[free] / unit, sd[free] / unit))
    box = centre / unit, lower[free] / unit, upper[free] / unit
    draws[:, free] = unit * _accepted_draws(np.random.default_rng(rng), spread, *box, int(size))
    return draws


def _accepted_draws(
    rng: np.random.Generator, cov: Floats, mean: Floats, lower: Floats, upper: Floats, size: int
) -> Floats:
    proposal = tilting.prepare(mean, cov, lower, upper, _SADDLE_TOLERANCE)
    if len(mean) > 1 and not np.abs(proposal.peak).max() < _FARTHEST_SD:
        raise InputError(
            f"The box lies more than {_FARTHEST_SD:,.0f} conditional sd from the mean, where "
            "double precision cannot give exact draws. Check the units of the mean and the bounds."
        )
    draws = np.empty((size, len(mean)))
    cap = _BASE_PROPOSALS + _PROPOSALS_PER_DRAW * size
    accepted = proposed = 0
    while accepted < size:
        batch = min(cap - proposed, max(_CELLS_PER_CALL // len(mean), 1))
        gained, spent = tilting.fill(rng, proposal, mean, lower, upper, draws[accepted:], batch)
        accepted, proposed = accepted + gained, proposed + spent
        best_case_rate = (accepted + 5 * np.sqrt(accepted) + 10) / proposed
        if accepted < size and (size - accepted) > best_case_rate * (cap - proposed):
            raise SamplingError(
                f"The acceptance rate is {accepted / proposed:.2g} ({accepted:,} of {proposed:,} "
                f"proposals), too low for {size:,} draws within the cap of {cap:,} proposals. "
                "Draw fewer variables at a time, each block given the others."
            )
    if not np.isfinite(draws).all():
        raise InputError("The draws overflow double precision. Rescale the mean and the bounds.")
    return draws


def _numbers(name: str, values: ArrayLike) -> Floats:
    try:
        return np.array(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must hold numbers: {error}") from None


def _checked_covariance(cov: ArrayLike) -> tuple[Floats, Floats]:
    """Standard deviations and correlations, so that no check depends on units."""
    cov = np.atleast_2d(_numbers("cov", cov))
    if cov.ndim != 2 or cov.shape[0] != cov.shape[1] or cov.size == 0:
        raise InputError(f"cov must be a square covariance matrix, but its shape is {cov.shape}.")
    if not np.isfinite(cov).all():
        i, j = np.argwhere(~np.isfinite(cov))[0]
        raise InputError(f"The covariance must be finite, but cov[{i}, {j}] is {cov[i, j]}.")
    if (variances := np.diag(cov)).min() <= 0:
        i = variances.argmin()
        raise InputError(
            f"The covariance is not positive definite: the variance cov[{i}, {i}] is {cov[i, i]}. "
            "To fix a variable, give it equal bounds."
        )
    sd = np.sqrt(variances)
    correlation = cov / sd / sd[:, None]
    if (asymmetry := np.abs(correlation - correlation.T)).max() > 1e-7:
        i, j = np.unravel_index(asymmetry.argmax(), asymmetry.shape)
        raise InputError(
            f"The covariance is not symmetric: cov[{i}, {j}] is {cov[i, j]} "
            f"but cov[{j}, {i}] is {cov[j, i]}."
        )
    correlation = (correlation + correlation.T) / 2
    if (least := np.linalg.eigvalsh(correlation)[0]) < _LEAST_EIGENVALUE:
        cause = "is singular" if least > -_LEAST_EIGENVALUE else "has a negative eigenvalue"
        raise InputError(
            f"The covariance is not positive definite: its correlation matrix {cause} "
            f"({least:.3g}). Drop any variable that is a combination of the others."
        )
    return sd, correlation


def _checked_box(
    dimension: int, mean: ArrayLike, lower: ArrayLike, upper: ArrayLike
) -> tuple[Floats, Floats, Floats]:
    def vector(name: str, values: ArrayLike) -> Floats:
        array = _numbers(name, values)
        if array.shape not in {(), (dimension,)}:
            raise InputError(
                f"{name} has shape {array.shape}, but cov describes {dimension} variables."
            )
        array = np.full(dimension, array)
        if np.isnan(array).any():
            raise InputError(f"{name}[{np.isnan(array).argmax()}] is NaN. An open side is inf.")
        return array

    mean, lower, upper = vector("mean", mean), vector("lower", lower), vector("upper", upper)
    if np.isinf(mean).any():
        raise InputError(f"mean[{np.isinf(mean).argmax()}] is infinite.")
    if (empty := (lower > upper) | (lower == np.inf) | (upper == -np.inf)).any():
        i = empty.argmax()
        raise InputError(
            f"The bounds of variable {i} are crossed or empty: lower is {lower[i]} "
            f"and upper is {upper[i]}."
        )
    return mean, lower, upper
