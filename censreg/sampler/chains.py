"""The Gibbs driver: chains on threads, each with its own random stream."""

import math
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait

import numpy as np
from threadpoolctl import threadpool_limits

from ..arrays import Floats, Ints
from ..errors import SamplingError
from ..kernels import updates
from ..kernels.rows import weighted
from ..progress import progress_bar
from ..threads import thread_count
from .directions import slow_directions
from .prior import Prior
from .state import Draws, Parameters, Problem
from .sweep import Moves, Report, grams, sweep

_KEPT_DRAWS = 400
_FEWEST_KEPT_DRAWS = 100
_KEPT_BYTES = 20_000_000
_POLL_SECONDS = 0.1


class _Stopped(Exception):
    pass


class Chain:
    def __init__(
        self,
        rng: np.random.Generator,
        problem: Problem,
        prior: Prior,
        moves: Moves,
        start: Floats | None,
    ) -> None:
        self.rng, self.problem, self.prior, self.moves = rng, problem, prior, moves
        self.values = problem.observed.copy()
        # Starts of different spread let R-hat see a chain that has not forgotten its own.
        updates.independently(rng, self.values, problem.cells, 2 ** rng.uniform(-0.5, 0.5))
        if start is not None:
            self.values[:, :-1] = start[problem.order]
        self.gram = grams(problem, self.values)
        self.parameters = Parameters.neutral(problem.shape)
        self.report = Report()
        self.sweeps = 0
        self.stop = threading.Event()

    def advance(self, sweeps: int) -> None:
        for _ in range(sweeps):
            if self.stop.is_set():
                raise _Stopped
            self.parameters, self.gram, report = sweep(
                self.rng, self.problem, self.prior, self.moves, self.parameters, self.values,
                self.gram,
            )  # fmt: skip
            if report.rows:
                self.report = Report(*(a + b for a, b in zip(self.report, report, strict=True)))
            self.sweeps += 1
            if not math.isfinite(self.gram.everything.trace() + self.parameters.regression[1]):
                raise SamplingError(
                    "The sampler lost its numerical footing. Look for wild values, or for columns "
                    "that are nearly combinations of others, and use the default prior."
                )

    def warm_up(self, sweeps: int, adapt: bool) -> None:
        """With `adapt`, the line moves are chosen anew as the parameters settle."""
        done = 0
        for share in (0.1, 0.3, 0.8, 1.0):
            self.advance(round(share * sweeps) - done)
            done = round(share * sweeps)
            if adapt and done and share < 1:
                self.adapt()

    def adapt(self) -> None:
        matrix = weighted(self.parameters.quadratic(), 1.0)
        columns = np.flatnonzero(np.bincount(self.problem.cells.columns))
        self.moves = self.moves._replace(directions=slow_directions(matrix, columns))

    def record(self, out: Draws, chain: int, thin: int) -> None:
        places = {int(draw): place for place, draw in enumerate(out.kept)}
        for draw in range(out.sigma.shape[1]):
            self.advance(thin)
            regression, covariates = self.parameters
            out.coefficients[chain, draw, 0] = regression.coefficients
            out.sigma[chain, draw, 0] = math.sqrt(regression.noise_variance)
            if draw in places:
                out.gamma[chain, places[draw], 0] = covariates.gamma
                out.precision[chain, places[draw], 0] = covariates.precision


class Chains:
    """Chains that can be run on, round after round, from where they stopped."""

    def __init__(
        self,
        problem: Problem,
        prior: Prior,
        update: str,
        scan_probability: float,
        seeds: Sequence[np.random.SeedSequence],
        n_jobs: int | None,
        starts: Sequence[Floats] | None = None,
    ) -> None:
        moves = Moves(update == "joint", scan_probability)
        self.problem, self.adaptive = problem, update == "auto"
        self.chains = [
            Chain(np.random.default_rng(seed), problem, prior, moves, starts[k] if starts else None)
            for k, seed in enumerate(seeds)
        ]
        self.threads = min(len(seeds), thread_count(n_jobs))

    @property
    def report(self) -> Report:
        return Report(*np.sum([chain.report for chain in self.chains], axis=0).tolist())

    def sample(self, warmup: int, draws: int, thin: int = 1) -> Draws:
        shape, count = self.problem.shape, len(self.chains)
        kept = _kept_draws(draws, count, shape.modelled * (shape.modelled + shape.known))
        out = Draws(
            coefficients=np.empty((count, draws, 1, shape.known + shape.modelled)),
            sigma=np.empty((count, draws, 1)),
            gamma=np.empty((count, len(kept), 1, shape.known, shape.modelled)),
            precision=np.empty((count, len(kept), 1, shape.modelled, shape.modelled)),
            kept=kept,
        )

        def run(index: int) -> None:
            self.chains[index].warm_up(warmup, self.adaptive)
            self.chains[index].record(out, index, thin)

        self._in_parallel(run, warmup + draws * thin)
        return out

    def _in_parallel(self, run: Callable[[int], None], sweeps: int) -> None:
        before = sum(chain.sweeps for chain in self.chains)
        # One BLAS thread makes the draws the same on any number of cores.
        with (
            threadpool_limits(1, "blas"),
            progress_bar("Sampling", sweeps * len(self.chains)) as show,
            ThreadPoolExecutor(self.threads) as pool,
        ):
            try:
                pending = {pool.submit(run, index) for index in range(len(self.chains))}
                while pending:
                    done, pending = wait(pending, _POLL_SECONDS, FIRST_EXCEPTION)
                    for future in done:
                        future.result()
                    show(sum(chain.sweeps for chain in self.chains) - before)
            except BaseException:
                for chain in self.chains:
                    chain.stop.set()
                raise


def _kept_draws(draws: int, chains: int, numbers_each: int) -> Ints:
    total = min(_KEPT_DRAWS, max(_KEPT_BYTES // (8 * numbers_each + 1), _FEWEST_KEPT_DRAWS))
    count = min(draws, math.ceil(total / chains))
    return (np.arange(1, count + 1) * draws) // count - 1
