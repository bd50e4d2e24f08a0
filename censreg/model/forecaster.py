"""From posterior draws and new rows to predictive distributions and imputations."""

import hashlib
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from ..arrays import Floats
from ..errors import count_of, warn
from ..kernels import forecast, updates
from ..kernels.mixtures import Normals
from ..sampler.directions import NO_DIRECTIONS
from ..sampler.state import Draws, Problem, Shape
from ..threads import thread_count

_ROWS_PER_TASK = 32
_IMPUTATION_CAP = 1000
_REPAIR_SWEEPS = 200


class Forecaster:
    """Works on the standardised scale."""

    def __init__(self, draws: Draws, seed: int) -> None:
        order = draws.shuffled()
        chains, places = np.array(order).T
        coefficients = draws.coefficients[chains, draws.kept[places], 0]
        self.key = hashlib.blake2b(str(seed).encode(), digest_size=16).digest()
        self.forms = forecast.Forms(
            base=np.array([draws.quadratic(*pair).base for pair in order]),
            coefficients=np.column_stack([coefficients, np.zeros(len(order))]),
            sigma=draws.sigma[chains, draws.kept[places], 0],
        )

    def normals(
        self, lower: Floats, upper: Floats, n_jobs: int | None, effort: float = 1.0
    ) -> Normals:
        def work(start: int) -> list[tuple[Floats, Floats, int]]:
            rows = range(start, min(start + _ROWS_PER_TASK, len(lower)))
            return [self._row(lower[row], upper[row], effort) for row in rows]

        tasks = range(0, len(lower), _ROWS_PER_TASK)
        if len(tasks) > 1 and (threads := thread_count(n_jobs)) > 1:
            with ThreadPoolExecutor(threads) as pool:
                results = [row for part in pool.map(work, tasks) for row in part]
        else:
            results = [row for start in tasks for row in work(start)]
        if inexact := sum(row[2] > 0 for row in results):
            warn(
                f"In {count_of(inexact, 'row')} the censored cells are so hard to draw exactly "
                "that Gibbs sweeps stood in. Those predictions are approximate."
            )
        return Normals(
            np.cumsum([0, *(len(row[0]) for row in results)]),
            *(np.concatenate([np.zeros(0), *(row[k] for row in results)]) for k in (0, 1)),
        )

    def _row(self, lower: Floats, upper: Floats, effort: float) -> tuple[Floats, Floats, int]:
        # A row seeds its own stream, so its answer depends on no other row. Single precision
        # keeps the seed when a parser is off in the last digit.
        cells = np.concatenate([lower, upper]).clip(-1e30, 1e30).astype(np.float32) + np.float32(0)
        seed = int.from_bytes(
            hashlib.blake2b(cells.tobytes(), digest_size=16, key=self.key).digest()
        )
        return forecast.normals(np.random.default_rng(seed), self.forms, lower, upper, effort)


def imputations(
    rng: np.random.Generator, draws: Draws, shape: Shape, lower: Floats, upper: Floats, size: int
) -> Iterator[Floats]:
    """Completed copies of standardised rows (w, x, y), each under a posterior draw of its own."""
    problem = Problem.from_bounds(shape, lower, upper)
    cells, weights, order = problem.cells, problem.weights, draws.shuffled()
    for copy in range(size):
        form, values = draws.quadratic(*order[copy % len(order)]), problem.observed.copy()
        updates.independently(rng, values, cells, 1.0)
        _, capped = updates.jointly(
            rng, values, cells, problem.incomplete, weights, form, _IMPUTATION_CAP
        )
        for _ in range(_REPAIR_SWEEPS if len(capped) else 0):
            updates.one_by_one(rng, values, cells, capped, weights, form, NO_DIRECTIONS)
        yield values[np.argsort(problem.order)]
