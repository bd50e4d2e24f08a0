"""NumPyro's NUTS on censreg's model and a fixed prior. Usage: nuts.py PROBLEM.npz OUT.npz SECONDS

Censored cells are the limit less a positive gap, the Wishart precision comes through its Bartlett
factor, and beta and Gamma have dense mass blocks. Warm-up and compilation are not timed.
"""

import os
import sys
import time
from typing import Any

os.environ["XLA_FLAGS"] = "--xla_cpu_multi_thread_eigen=false intra_op_parallelism_threads=1"

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
from numpyro import distributions as dist
from numpyro.infer import NUTS, init_to_median

WARMUP, DRAWS = 1000, 1000  # a shorter warm-up leaves the dense blocks badly estimated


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


def main(source: str, out: str, seconds: float) -> None:
    numpyro.enable_x64()
    problem = dict(np.load(source))
    kernel = NUTS(
        lambda: model(problem), dense_mass=[("beta",), ("gamma",)], init_strategy=init_to_median
    )
    state = kernel.init(jax.random.key(0), WARMUP, None, (), {})
    advance = jax.jit(lambda state: kernel.sample(state, (), {}))
    draws, deadline, started, steps = [], time.process_time() + seconds, 0.0, 0
    for iteration in range(WARMUP + DRAWS):
        if iteration == WARMUP:
            started = time.process_time()
        state = jax.block_until_ready(advance(state))
        if iteration >= WARMUP:
            draws.append(np.asarray(state.z["beta"]))
            steps += int(state.num_steps)
        if time.process_time() > deadline:
            break
    np.savez(out, coefficients=np.array(draws), seconds=time.process_time() - started)
    print(f"  NUTS: {iteration + 1} iterations, {steps / max(len(draws), 1):.0f} steps a draw")


if __name__ == "__main__":
    main(sys.argv[1], sys.argv[2], float(sys.argv[3]))
