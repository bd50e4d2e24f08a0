"""A normal response, which may be censored: that of Svahn and Villani."""

import math

import numpy as np
from scipy import special

from ...arrays import Floats, Rng
from ...kernels.relaxation import relaxed_chi
from ..conditionals import half_t_rate, misfit
from ..prior import Prior
from ..state import State
from .kind import ResponseKind

SIGMA_HALF_T = (3.0, 1.0)  # (degrees of freedom, scale)
NOISE_SHAPE = 2.0  # in a mixture, sigma_k^2 ~ IG(NOISE_SHAPE, b), with b ~ Exponential(1)
# A normal this wide, in units of the spacing, peaks at the density of a uniform on one step.
LEAST_SIGMA_PER_GRAIN = 0.4


class Gaussian(ResponseKind):
    link = "identity"

    def draw_sigma2(
        self, rng: Rng, state: State, prior: Prior, grain: float, relaxation: float
    ) -> Floats:
        """sigma^2 ~ IG(a + n / 2, b + (y - X beta)'(y - X beta) / 2)."""
        (counts, squares), current = misfit(state), state.sigma2
        a, b = prior.sigma2 or _learnt_prior(rng, current)
        shapes, rates = a + counts / 2, b + squares / 2
        if len(current) > 1:
            return _above_floor(rng, shapes, rates, (LEAST_SIGMA_PER_GRAIN * grain) ** 2)
        # sqrt(2 rate / sigma^2) is chi with 2 shape degrees of freedom.
        chi = relaxed_chi(rng, 2 * shapes[0], math.sqrt(2 * rates[0] / current[0]), relaxation)
        return 2 * rates / chi**2


def log_prior(prior: Prior, sigma2: float) -> float:
    """Of one component's sigma^2, but for a constant."""
    if prior.sigma2:
        return -(prior.sigma2[0] + 1) * math.log(sigma2) - prior.sigma2[1] / sigma2
    df, scale = SIGMA_HALF_T
    return -math.log(sigma2) / 2 - (df + 1) / 2 * math.log1p(sigma2 / (df * scale**2))


def _learnt_prior(rng: Rng, sigma2: Floats) -> tuple[float, float]:
    """a, and a draw of b."""
    if len(sigma2) == 1:
        return SIGMA_HALF_T[0] / 2, half_t_rate(rng, *SIGMA_HALF_T, sigma2[0])
    return NOISE_SHAPE, rng.standard_gamma(1 + NOISE_SHAPE * len(sigma2)) / (1 + (1 / sigma2).sum())


def _above_floor(rng: Rng, shapes: Floats, rates: Floats, floor: float) -> Floats:
    """v_k ~ IG(shape_k, rate_k), given that v_k >= floor."""
    allowed = special.gammainc(shapes, rates / floor) if floor else 1.0
    gammas = special.gammaincinv(shapes, allowed * (1 - rng.random(len(shapes))))
    return np.maximum(rates / np.where(gammas > 0, gammas, np.inf), floor)
