"""censreg's model and a fixed prior, in JAX, for both kinds of NUTS.

Censored cells are the limit less a positive gap, and the Wishart precision comes through its
Bartlett factor.
"""

from typing import Any

import jax.numpy as jnp
import numpy as np
import numpyro
from numpyro import distributions as dist

numpyro.enable_x64()
WARMUP, DRAWS = 1000, 1000  # a shorter warm-up leaves the mass matrix badly estimated


def model(problem: dict[str, Any]) -> None:
    lower, upper, known = problem["lower"], problem["upper"], int(problem["known"])
    regressors, (rows, size) = problem["regressors"], lower.shape
    p, labelled = size - known - 1, np.isfinite(upper[:, -1])
    left = np.nonzero(np.isinf(lower) & np.isfinite(upper))
    missing = np.nonzero(np.isinf(lower[:, :-1]) & np.isinf(upper[:, :-1]))
    z = jnp.asarray(np.where(lower == upper, lower, 0.0))
    gaps = numpyro.sample("gaps", dist.Exponential().expand([len(left[0])]).mask(False))
    z = z.at[left].set(upper[left] - gaps)
    if len(missing[0]):
        z = z.at[missing].set(
            numpyro.sample("free", dist.Normal().expand([len(missing[0])]).mask(False))
        )

    sd, (shape, rate), (scale, df) = problem["sd"], problem["sigma2"], problem["omega"]
    squares = numpyro.sample("squares", dist.Chi2(df - np.arange(p)))
    below = numpyro.sample("below", dist.Normal().expand([p * (p - 1) // 2]))
    root = jnp.diag(jnp.sqrt(squares)).at[np.tril_indices(p, -1)].set(below) / np.sqrt(scale)
    gamma = numpyro.sample("gamma", dist.Normal().expand([known, p]).mask(False))
    whitened = jnp.concatenate([z[:, known:-1] - z[:, :known] @ gamma, gamma / sd]) @ root
    numpyro.factor("x", (rows + known) * jnp.log(jnp.diag(root)).sum() - (whitened**2).sum() / 2)

    beta = numpyro.sample("beta", dist.Normal(0, sd).expand([len(regressors)]))
    sigma = jnp.sqrt(numpyro.sample("variance", dist.InverseGamma(shape, rate)))
    fitted = z[:, :-1] @ jnp.zeros(size - 1).at[regressors].set(beta)
    numpyro.factor("y", (dist.Normal(fitted, sigma).log_prob(z[:, -1]) * labelled).sum())
