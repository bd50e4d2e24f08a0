"""A binary response with Polya-Gamma weights (Polson, Scott and Windle, 2013)."""

from functools import reduce

import numpy as np
from scipy.special import expit

from ...arrays import Floats, Pair, Rng
from ...kernels.polya_gamma import polya_gamma
from ...kernels.rows import Rows
from .kind import BinaryKind

_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(48)


class Logit(BinaryKind):
    link, effect_scale = "logit", "log odds"
    weighs_rows = fills_its_cell = True
    latent_variance = 1.702**2

    def start(self, rows: Rows, signs: Floats, last: int) -> None:
        rows.weights[signs != 0] = 1 / 4  # the mean of PG(1, 0)
        rows.values[:, last] = 2 * signs

    def draw_weights(self, rng: Rng, rows: Rows, signs: Floats, fitted: Floats, last: int) -> None:
        """weight ~ PG(1, beta_0 + beta' x), and the last cell is (y - 1/2) / weight."""
        labelled = signs != 0
        rows.weights[labelled] = polya_gamma(rng, fitted[labelled])
        rows.values[labelled, last] = signs[labelled] / 2 / rows.weights[labelled]

    def derivatives(self, signs: Floats, fitted: Floats) -> Pair:
        return signs * expit(-signs * fitted), signs**2 * expit(fitted) * expit(-fitted)

    def chance(self, means: Floats, sds: Floats) -> Floats:
        if not (spread := np.sqrt(np.maximum(sds**2 - 1, 0))).any():
            return expit(means)
        nodes = zip(_NODES, _WEIGHTS / _WEIGHTS.sum(), strict=True)
        return reduce(np.add, (weight * expit(means + node * spread) for node, weight in nodes))
