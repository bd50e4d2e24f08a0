"""A binary response as the sign of a latent normal (Albert and Chib, 1993)."""

import numpy as np
from scipy.special import log_ndtr, ndtr

from ...arrays import Floats, Pair, Rng
from ..conditionals import misfit, variance
from ..prior import Prior
from ..state import State
from .kind import BinaryKind


class Probit(BinaryKind):
    link = effect_scale = "probit"

    def draw_sigma2(
        self, rng: Rng, state: State, prior: Prior, grain: float, relaxation: float
    ) -> Floats:
        """Latent responses and beta hold each other's scale, so this rescales them together."""
        if len(state.sigma2) == 1:
            (counts, squares), (regressors, _, variances, _) = misfit(state), state.beta_prior
            total = squares[0] + state.beta[0, regressors] ** 2 @ (1 / variances)
            own = state.intercepts.values[:, -1] if state.intercepts else np.zeros(0)
            total += own @ own / state.intercepts.variance if state.intercepts else 0.0
            factor = variance(rng, 0.0, 0.0, counts[0] + len(regressors) + len(own), total) ** -0.5
            own *= factor
            state.beta *= factor
            state.rows.values[:, state.beta.shape[1]] *= factor
        return state.sigma2

    def derivatives(self, signs: Floats, fitted: Floats) -> Pair:
        slopes = signs * np.exp(-(fitted**2) / 2 - log_ndtr(signs * fitted)) / np.sqrt(2 * np.pi)
        return slopes, slopes * (slopes + fitted)

    def chance(self, means: Floats, sds: Floats) -> Floats:
        return ndtr(means / sds)
