"""A mixture's weights: a component's weight for a row is its share times its density of w."""

import numpy as np

from ...arrays import Floats, Rng
from ..problem import Problem

SHARE_CONCENTRATION = 2.0
W_PRIOR = (2.0, 0.15, 15.0)  # (a, b, c) in w_j ~ N(m, v), v ~ IG(a, b), m ~ N(0, c v)


def w_normals(rng: Rng, grams: Floats, problem: Problem) -> Floats:
    """1 / v ~ Gamma(a + n / 2, b + (w'w - k g^2) / 2), then m ~ N(g, v / k), for each column of w.

    Here k = n + 1 / c and g = sum(w) / k. Each row adds its rounding variance to w'w.
    """
    (a, b, c), places, n = W_PRIOR, np.arange(1, problem.shape.known), grams[:, 0, :1]
    k = n + 1 / c
    g = grams[:, 0, places] / k
    scatter = grams[:, places, places] + n * problem.rounding[places - 1] - k * g**2
    precisions = rng.gamma(a + n / 2, 1 / (b + scatter / 2))
    return np.stack([rng.normal(g, (k * precisions) ** -0.5), precisions], axis=1)


def shares(rng: Rng, grams: Floats) -> Floats:
    """Dirichlet(concentration + the components' sizes)."""
    return np.maximum(rng.dirichlet(SHARE_CONCENTRATION + grams[:, 0, 0]), 1e-300)
