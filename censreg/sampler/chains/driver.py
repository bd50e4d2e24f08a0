"""The Gibbs driver: chains on threads, each with its own random stream."""

import math
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait

import numpy as np

from ...arrays import Ints
from ...errors import SamplingError
from ...progress import progress_bar
from ...threads import one_blas_thread, thread_count
from ..additions.hyperpriors import Grams
from ..prior import Prior
from ..state import Draws, Parameters, Problem
from ..sweep import Moves, Report, State, Update, sweep
from . import tuning
from .starts import Start, first_rows

_KEPT_DRAWS = 400
_FEWEST_KEPT_DRAWS = 40
_KEPT_BYTES = 16_000_000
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
        start: Start | None = None,
    ) -> None:
        self.rng, self.problem, self.prior, self.moves = rng, problem, prior, moves
        rows = first_rows(rng, problem, start)
        neutral = Parameters.neutral(problem.shape, problem.structure.components)
        self.state = State(neutral, rows, Grams.of(problem, rows))
        self.report = Report()
        self.sweeps = 0
        self.stop = threading.Event()

    def advance(self, sweeps: int) -> None:
        for _ in range(sweeps):
            if self.stop.is_set():
                raise _Stopped
            self.state, report = sweep(self.rng, self.problem, self.prior, self.moves, self.state)
            if report.tried:
                self.report = Report(*(a + b for a, b in zip(self.report, report, strict=True)))
            self.sweeps += 1
            regression, covariates = self.state.parameters[:2]
            if not math.isfinite(sum(regression.noise_variance) + sum(covariates.log_det)):
                raise SamplingError(
                    "The sampler lost its numerical footing. Look for wild values, or for columns "
                    "that are nearly combinations of others, and use the default prior."
                )

    def warm_up(self, sweeps: int) -> None:
        """The moves are chosen anew as the parameters settle, and stay fixed afterwards."""
        done = 0
        for share in (0.1, 0.3, 0.8, 1.0):
            self.advance(round(share * sweeps) - done)
            done = round(share * sweeps)
            if done and share < 1:
                self.moves = tuning.adapted(self.problem, self.moves, self.state)

    def record(self, out: Draws, chain: int, thin: int) -> None:
        places = {int(draw): place for place, draw in enumerate(out.kept)}
        for draw in range(out.sigma.shape[1]):
            self.advance(thin)
            regression, covariates, gates, shares, dropout = self.state.parameters
            out.coefficients[chain, draw] = regression.coefficients
            out.sigma[chain, draw] = regression.noise_variance**0.5
            out.shares[chain, draw] = shares
            if draw in places:
                out.gamma[chain, places[draw]] = covariates.gamma
                out.precision[chain, places[draw]] = covariates.precision
                out.gates[chain, places[draw]] = gates
                out.dropout[chain, places[draw]] = dropout


class Chains:
    """Chains that can be run on, round after round, from where they stopped."""

    def __init__(
        self,
        problem: Problem,
        prior: Prior,
        update: Update,
        scan_probability: float,
        seeds: Sequence[np.random.SeedSequence],
        n_jobs: int | None,
        starts: Sequence[Start] | None = None,
    ) -> None:
        moves = tuning.first_moves(problem, update, scan_probability)
        self.problem = problem
        with one_blas_thread():
            self.chains = [
                Chain(
                    np.random.default_rng(seed),
                    problem,
                    prior,
                    moves,
                    starts[k] if starts else None,
                )
                for k, seed in enumerate(seeds)
            ]
        self.threads = min(len(seeds), thread_count(n_jobs))

    @property
    def report(self) -> Report:
        return Report(*np.sum([chain.report for chain in self.chains], axis=0).tolist())

    @property
    def sweeps(self) -> int:
        """Of each chain, so far."""
        return self.chains[0].sweeps

    def seconds_per_sweep(self) -> float:
        """For all chains, on a nominal core. It is worked out from the sizes, with no clock."""
        return len(self.chains) * tuning.nominal_seconds(self.problem, self.chains[0].moves)

    def warm_up(self, sweeps: int, label: str = "Warming up") -> None:
        self._in_parallel(label, lambda k: self.chains[k].warm_up(sweeps), sweeps)

    def sample(self, draws: int, thin: int = 1) -> Draws:
        shape, count = self.problem.shape, len(self.chains)
        components, p = self.problem.structure.components, shape.modelled
        kept = _kept_draws(draws, count, components * p * (p + shape.known))
        out = Draws(
            coefficients=np.empty((count, draws, components, shape.size - 1)),
            sigma=np.empty((count, draws, components)),
            shares=np.empty((count, draws, components)),
            gamma=np.empty((count, len(kept), components, shape.known, p)),
            precision=np.empty((count, len(kept), components, p, p)),
            gates=np.empty((count, len(kept), components, 2, shape.known - 1)),
            dropout=np.empty((count, len(kept), shape.size)),
            kept=kept,
        )

        self._in_parallel("Sampling", lambda k: self.chains[k].record(out, k, thin), draws * thin)
        return out

    def _in_parallel(self, label: str, run: Callable[[int], None], sweeps: int) -> None:
        before = sum(chain.sweeps for chain in self.chains)
        with (
            one_blas_thread(),
            progress_bar(label, sweeps * len(self.chains)) as show,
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
