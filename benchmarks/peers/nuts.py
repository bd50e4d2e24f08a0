"""NumPyro's NUTS. Usage: nuts.py PROBLEM.npz OUT.npz SECONDS

Beta and Gamma have dense mass blocks. Warm-up and compilation are not timed.
"""

import sys
import time

import jax
import numpy as np
from density import DRAWS, WARMUP, model
from numpyro.infer import NUTS, init_to_median


def main(source: str, out: str, seconds: float) -> None:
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
