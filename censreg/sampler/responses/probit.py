"""A binary response as the sign of a latent normal (Albert and Chib, 1993)."""

from scipy.special import ndtr

from ...arrays import Floats, Rng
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
            factor = variance(rng, 0.0, 0.0, counts[0] + len(regressors), total) ** -0.5
            state.beta *= factor
            state.rows.values[:, state.beta.shape[1]] *= factor
        return state.sigma2

    def chance(self, means: Floats, sds: Floats) -> Floats:
        return ndtr(means / sds)
