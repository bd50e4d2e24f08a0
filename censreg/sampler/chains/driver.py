"""The Gibbs driver: chains on threads, each with its own random stream."""

import math
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_EXCEPTION, CancelledError, ThreadPoolExecutor, wait

import joblib
import numpy as np

from ...arrays import Floats, Seed
from ...errors import SamplingError
from ...progress import progress_bar
from ..completion import Moves, Report
from ..problem import Problem, Shape
from ..sweep import sweep
from . import tuning
from .blas import one_blas_thread
from .draws import Draws, GroupDraws, evenly
from .starts import Start, started

_KEPT_DRAWS = 400
_FEWEST_KEPT_DRAWS = 40
_KEPT_BYTES = 16_000_000
_POLL_SECONDS = 0.1
_LOOKS = 50


class Chain:
    def __init__(self, seed: Seed, problem: Problem, moves: Moves, start: Start) -> None:
        self.rng, self.problem, self.moves = np.random.default_rng(seed), problem, moves
        self.state = started(self.rng, problem, start)
        self.report, self.sweeps, self.stop = Report(), 0, threading.Event()

    def advance(self, sweeps: int) -> None:
        for _ in range(sweeps):
            if self.stop.is_set():
                raise CancelledError
            report = sweep(self.rng, self.problem, self.moves, self.state)
            if report.tried:
                self.report = Report(*(a + b for a, b in zip(self.report, report, strict=True)))
            self.sweeps += 1
            if not math.isfinite(sum(self.state.sigma2) + sum(self.state.covariates.log_det)):
                raise SamplingError(
                    "The sampler lost its numerical footing. Look for wild values, or for columns "
                    "that are nearly combinations of others, and use the default prior."
                )

    def warm_up(self, sweeps: int) -> None:
        """The moves are chosen anew as the parameters settle, and stay fixed afterwards."""
        done = 0
        for share in (0.1, 0.3, 0.8, 1.0):
            typical, done = self._mean_rows(round(share * sweeps) - done), round(share * sweeps)
            if done and share < 1:
                self.moves = tuning.adapted(self.problem, self.moves, self.state, typical)

    def _mean_rows(self, sweeps: int) -> Floats:
        """Over the next sweeps. Only the moves for heavy censoring need more than the last."""
        looks = min(sweeps, _LOOKS) if sweeps and self.moves.anchors else 1
        total = np.zeros_like(self.state.rows.values)
        for look in range(looks):
            self.advance((sweeps + look) // looks)
            total += self.state.rows.values
        return total / looks

    def record(self, out: Draws, chain: int, thin: int) -> None:
        state, places = self.state, {int(draw): place for place, draw in enumerate(out.kept)}
        for draw in range(out.sigma.shape[1]):
            self.advance(thin)
            out.coefficients[chain, draw] = state.beta
            out.sigma[chain, draw] = state.sigma2**0.5
            out.shares[chain, draw] = state.shares
            if out.groups and (own := state.intercepts):
                out.groups.sd[chain, draw] = own.variance**0.5
                if draw in places:
                    out.groups.covariance[chain, places[draw]] = own.covariance
                    out.groups.intercepts[chain, places[draw]] = own.values
            if draw in places:
                out.gamma[chain, places[draw]] = state.covariates.gamma
                out.precision[chain, places[draw]] = state.covariates.precision
                out.w_normals[chain, places[draw]] = state.w_normals
                out.dropout[chain, places[draw]] = state.dropout


class Chains:
    """Chains that can be run on, round after round, from where they stopped."""

    def __init__(
        self,
        problem: Problem,
        moves: Moves,
        seeds: Sequence[Seed],
        n_jobs: int | None,
        starts: Sequence[Start] | None = None,
    ) -> None:
        self.problem, moves = problem, tuning.first_moves(problem, moves)
        pairs = zip(seeds, starts or [Start()] * len(seeds), strict=True)
        with one_blas_thread():
            self.chains = [Chain(seed, problem, moves, start) for seed, start in pairs]
        self.threads = min(len(seeds), joblib.effective_n_jobs(n_jobs or -1))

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

    def warm_up(self, sweeps: int, title: str = "Warming up") -> None:
        self._in_parallel(title, lambda k: self.chains[k].warm_up(sweeps), sweeps)

    def sample(self, draws: int, thin: int = 1) -> Draws:
        shape, count = self.problem.shape, len(self.chains)
        _, components, _, diagonal = self.problem.structure
        groups = self.problem.group_count
        kept = kept_count(shape, count, draws, components, diagonal, groups)
        shapes = Draws.shapes(shape, count, draws, kept, components, diagonal)
        of_groups = map(np.empty, GroupDraws.shapes(shape, count, draws, kept, groups))
        own = GroupDraws(*of_groups) if groups else None
        out = Draws._make([*map(np.empty, shapes), evenly(kept, draws), own])
        self._in_parallel("Sampling", lambda k: self.chains[k].record(out, k, thin), draws * thin)
        return out

    def _in_parallel(self, title: str, run: Callable[[int], None], sweeps: int) -> None:
        before, count = sum(chain.sweeps for chain in self.chains), len(self.chains)
        bar, pool = progress_bar(title, sweeps * count), ThreadPoolExecutor(self.threads)
        with one_blas_thread(), bar, pool:
            try:
                pending = {pool.submit(one_blas_thread()(run), index) for index in range(count)}
                while pending:
                    done, pending = wait(pending, _POLL_SECONDS, FIRST_EXCEPTION)
                    for future in done:
                        future.result()
                    bar.update(sum(chain.sweeps for chain in self.chains) - before - bar.n)
            except BaseException:
                for chain in self.chains:
                    chain.stop.set()
                raise


def kept_count(
    shape: Shape, chains: int, draws: int, components: int, diagonal: bool, groups: int
) -> int:
    """Of each chain's draws, how many keep the covariates' model too."""
    if diagonal:  # these predict nothing, and their Omega is reported whole
        return 1
    numbers_each = components * shape.modelled * (shape.modelled + shape.known)
    numbers_each += groups * (shape.modelled + 1)
    total = min(_KEPT_DRAWS, max(_KEPT_BYTES // (8 * numbers_each + 1), _FEWEST_KEPT_DRAWS))
    return min(draws, -(-total // chains))
