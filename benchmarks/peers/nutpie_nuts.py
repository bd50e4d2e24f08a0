"""nutpie's NUTS. Usage: nutpie_nuts.py PROBLEM.npz OUT.npz SECONDS

It has its default, diagonal adaptation. Warm-up and compilation are not timed.
"""

import sys
import time

import jax
import numpy as np
import nutpie
from density import DRAWS, WARMUP, model
from jax.flatten_util import ravel_pytree
from numpyro.infer import init_to_median
from numpyro.infer.util import initialize_model
from nutpie.compiled_pyfunc import from_pyfunc


def main(source: str, out: str, seconds: float) -> None:
    problem = dict(np.load(source))
    found = initialize_model(
        jax.random.key(0), lambda: model(problem), init_strategy=init_to_median
    )
    start, unravel = ravel_pytree(found.param_info.z)
    places = np.asarray(unravel(np.arange(len(start), dtype=float))["beta"], int)
    density = jax.jit(jax.value_and_grad(lambda point: -found.potential_fn(unravel(point))))
    finished: list[float] = []  # the CPU time at each draw

    def log_density(point: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = density(point)
        return float(value), np.asarray(gradient)

    def kept(point: np.ndarray) -> dict[str, np.ndarray]:
        finished.append(time.process_time())
        return {"beta": point[places]}

    compiled = from_pyfunc(
        len(start), lambda: log_density, lambda *_: kept, [np.dtype(float)], [places.shape],
        ["beta"], make_initial_point_fn=lambda _: np.array(start),
    )  # fmt: skip
    sampler = nutpie.sample(
        compiled, draws=DRAWS, tune=WARMUP, chains=1, seed=0, progress_bar=False, blocking=False
    )
    try:
        trace = sampler.wait(timeout=seconds)
    except TimeoutError:
        trace = sampler.abort()
    draws, spent, steps = np.zeros((0, len(places))), 0.0, 0.0
    if len(finished) > WARMUP + 1:
        draws, steps = trace.posterior["beta"].values[0], trace.sample_stats["n_steps"].mean()
        spent = finished[WARMUP + len(draws) - 1] - finished[WARMUP - 1]
    np.savez(out, coefficients=draws, seconds=spent)
    print(f"  nutpie: {len(finished)} iterations, {steps:.0f} steps a draw")


if __name__ == "__main__":
    main(sys.argv[1], sys.argv[2], float(sys.argv[3]))
