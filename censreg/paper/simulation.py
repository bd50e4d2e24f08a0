"""The simulated problem of Svahn and Villani."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from ..arrays import Floats, Rng
from ..censored import Censored
from ..errors import InputError

_NOISE_VARIANCE = 4.0
_R_SQUARED = (0.65, 0.8)
_EXPLAINED = (0.65, 0.9)  # of each covariate's variance, by the auxiliary variables
_CENSORED_SHARE = 0.4
_TRIES = 1000


class Simulation(NamedTuple):
    X: Censored
    y: Floats
    complete: Floats  # the covariates before censoring
    auxiliary: Floats
    beta: Floats
    delta: float  # cells this far below their row's strongest are censored


def paper_problem(
    rows: int = 2000,
    groups: Sequence[int] = (25, 15),
    correlation: float = 0.8,
    censored_share: float = _CENSORED_SHARE,
    auxiliary: int = 0,
    seed: int | None = None,
) -> Simulation:
    """Groups of equally correlated covariates, half of which have no effect on the response."""
    p = sum(groups)
    if rows < 1 or min(groups) < 1 or auxiliary < 0 or not 0 <= correlation < 1:
        raise InputError("Rows and groups must be 1 or more, and the correlation in [0, 1).")
    if not 0 <= censored_share < 1 - 1 / p:
        raise InputError(
            f"The censored share must lie in [0, {1 - 1 / p:.3g}), since each row's strongest "
            f"covariate is seen, but it is {censored_share}."
        )
    rng = np.random.default_rng(seed)
    omega = block_diag(*[correlation + (1 - correlation) * np.eye(size) for size in groups])
    return _drawn(rng, rows, rng.standard_normal((auxiliary, p)), omega, censored_share)


def auxiliary_problem(rows: int, seed: int) -> Simulation:
    """Five covariates, uncorrelated given ten auxiliary variables that explain most of each."""
    rng = np.random.default_rng(seed)
    candidates = rng.standard_normal((10, _TRIES))
    explained = 1 - 1 / (1 + (candidates**2).sum(axis=0))
    gamma = candidates[:, explained == explained.clip(*_EXPLAINED)][:, :5]
    return _drawn(rng, rows, gamma, np.eye(5), _CENSORED_SHARE)


def _drawn(rng: Rng, rows: int, gamma: Floats, omega: Floats, censored_share: float) -> Simulation:
    beta = _coefficients(rng, omega + gamma.T @ gamma)
    w = rng.standard_normal((rows, len(gamma)))
    x = w @ gamma + rng.standard_normal((rows, len(omega))) @ np.linalg.cholesky(omega).T
    y = x @ beta + np.sqrt(_NOISE_VARIANCE) * rng.standard_normal(rows)

    X, delta = censored_below_strongest(x, censored_share)
    return Simulation(X, y, x, w, beta, delta)


def censored_below_strongest(x: Floats, share: float) -> tuple[Censored, float]:
    """The cells, and the Delta that hides this share of them."""
    strongest = x.max(axis=1, keepdims=True)
    delta = float(np.quantile(strongest - x, 1 - share))
    hidden = strongest - x > delta
    return Censored.below(np.where(hidden, strongest - delta, x), hidden), delta


def _coefficients(rng: Rng, cov: Floats) -> Floats:
    """Standard normal coefficients, redrawn until R-squared is in the paper's range."""
    p = len(cov)
    candidates = rng.standard_normal((_TRIES, p))
    candidates *= rng.permuted(np.tile(np.arange(p) >= p // 2, (_TRIES, 1)), axis=1)
    signal = np.einsum("ki,ij,kj->k", candidates, cov, candidates)
    r_squared = signal / (signal + _NOISE_VARIANCE)
    return candidates[np.abs(r_squared - r_squared.clip(*_R_SQUARED)).argmin()]
