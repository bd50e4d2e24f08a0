"""All that the sampler and the model need to know about a kind of response.

Under every kind, a row's last cell is N(beta_0 + beta' x, sigma^2 / weight). That cell is the
response itself or a latent stand-in for it, so the other steps of a sweep never ask which.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from ...arrays import Floats, Pair, Rng
from ...kernels.rows import Rows
from ..prior import Prior
from ..state import State


class ResponseKind(ABC):
    link: str  # its name in an estimator's arguments and in a saved model
    is_binary = False  # then it has no units and no sigma
    weighs_rows = False  # whether `draw_weights` gives each row a weight of its own
    fills_its_cell = False  # whether that also sets the last cell, which is then never open
    latent_variance = 1.0  # of the normal that is most like its noise, over sigma^2

    def cell_bounds(self, lower: Floats, upper: Floats) -> Pair:
        """The bounds of the last cell, from those of the standardised response."""
        return lower, upper

    def start(self, rows: Rows, signs: Floats, last: int) -> None:  # noqa: B027
        """Set the weights, and the cell at `last`, for a chain's start. See `Problem.signs`."""

    @abstractmethod
    def draw_sigma2(
        self, rng: Rng, state: State, prior: Prior, grain: float, relaxation: float
    ) -> Floats:
        """The sweep's second step, by component."""

    def draw_weights(  # noqa: B027
        self, rng: Rng, rows: Rows, signs: Floats, fitted: Floats, last: int
    ) -> None:
        """It follows the sweep's fourth step. A row without a response must keep the weight 0.

        `fitted` is each row's beta_0 + beta' x, and `last` the place of its last cell.
        """

    def in_words(self, name: str, classes: Sequence[str]) -> str:
        """What an effect is a change in."""
        return name


class BinaryKind(ResponseKind):
    """The response is 0 or 1. The last cell is a latent value, with sigma = 1."""

    is_binary = True
    effect_scale: str

    def cell_bounds(self, lower: Floats, upper: Floats) -> Pair:
        return np.where(lower == 1, 0.0, -np.inf), np.where(upper == 0, 0.0, np.inf)

    def draw_sigma2(
        self, rng: Rng, state: State, prior: Prior, grain: float, relaxation: float
    ) -> Floats:
        return state.sigma2

    def in_words(self, name: str, classes: Sequence[str]) -> str:
        return f"the {self.effect_scale} of {name} = {classes[1]}"

    @abstractmethod
    def derivatives(self, signs: Floats, fitted: Floats) -> Pair:
        """Of each row's log likelihood by its fitted value: the first, and minus the second."""

    @abstractmethod
    def chance(self, means: Floats, sds: Floats) -> Floats:
        """Of a 1, where beta_0 + beta' x is N(mean, sd^2 - 1), as it is if cells are missing."""
