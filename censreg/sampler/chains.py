"""The Gibbs driver: chains on threads, each with its own random stream."""

import math
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait

import numpy as np

from ..arrays import Ints
from ..errors import SamplingError
from ..kernels.joint import LARGEST_BLOCK
from ..progress import progress_bar
from ..threads import one_blas_thread, thread_count
from . import directions
from .parameters import Grams
from .prior import Prior
from .starts import Start, first_rows
from .state import Draws, Parameters, Problem
from .stretch import Anchors
from .sweep import Moves, Report, State, Update, sweep

# Stronger over-relaxation than this speeds up means no further, and slows variances down.
_MOST_RELAXATION, _JITTER = 0.9, 0.2
# A line move turns back the momentum that over-relaxation has built up, so most sweeps have none.
_LINE_PROBABILITY = 0.25
# A stretch costs more than a sweep, and pays only where most of some column is censored.
_STRETCH_PROBABILITY = 0.1
_SHARE_TO_STRETCH = 0.5
# A row's label move costs more the wider the row, so a sweep moves this many over the width.
_LABEL_EFFORT, _LEAST_LABEL_PROBABILITY = 6.0, 0.15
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
                self.adapt()

    def adapt(self) -> None:
        parameters, columns = self.state.parameters, self.problem.bounds.columns
        size, forms = self.problem.shape.size, parameters.forms()
        residual = forms.residual[:, :size] * np.sqrt(self.state.rows.weights.mean())
        matrices = forms.base[..., :size] + residual[:, :, None] * residual[:, None]
        matrix = np.tensordot(parameters.shares, matrices, 1)
        if self.moves.update == "auto":
            self.moves = self.moves._replace(directions=directions.slow_directions(matrix, columns))
            # A row that changes component jolts the parameters, which over-relaxation would echo.
            if len(matrices) == 1:
                self.moves = self.moves._replace(
                    persistence=-_relaxation(self.problem), jitter=_JITTER
                )
        elif self.moves.update == "joint" and len(columns) > LARGEST_BLOCK:
            self.moves = self.moves._replace(
                blocks=directions.blocks(matrix, columns, LARGEST_BLOCK)
            )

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
        moves = _first_moves(problem, update, scan_probability)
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
        problem, moves = self.problem, self.chains[0].moves
        (rows, size), components = problem.lower.shape, problem.structure.components
        counts = np.diff(problem.cells.starts).astype(float)
        cells = problem.bounds.is_incomplete.sum() * len(problem.bounds.columns) * (8 + 0.08 * size)
        if moves.update == "joint":
            cells = (counts * (300 + 12 * counts + 0.1 * counts**2)).sum()
        if components > 1:
            labels = (0.1 * counts**3 + 150 * counts + size**2).sum() * -(-components // 8)
            cells += moves.label_probability * labels
        parameters = 1.5e5 + 0.045 * rows * size**2 + components * 1.4 * size**3
        if moves.anchors:
            parameters += moves.stretch_probability * (1e6 + 25 * rows * size)
        return 1e-9 * len(self.chains) * (parameters + moves.scan_probability * cells)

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


def _first_moves(problem: Problem, update: Update, scan_probability: float) -> Moves:
    labels = min(max(_LABEL_EFFORT / problem.shape.size, _LEAST_LABEL_PROBABILITY), 1.0)
    moves = Moves(update, scan_probability, labels, line_probability=_LINE_PROBABILITY)
    half_open = np.isinf(problem.lower[:, :-1]) != np.isinf(problem.upper[:, :-1])
    is_heavy = half_open.mean(axis=0).max() > _SHARE_TO_STRETCH
    if update == "auto" and problem.structure.components == 1 and is_heavy:
        return moves._replace(anchors=Anchors.of(problem), stretch_probability=_STRETCH_PROBABILITY)
    return moves


def _relaxation(problem: Problem) -> float:
    """With few open cells the draws are nearly independent, and it would only slow the tails."""
    is_open = (problem.lower < problem.upper)[:, problem.shape.known :]
    share = max(is_open.mean(), is_open[problem.labelled, -1].mean() / 2)
    return min(2 * float(share), _MOST_RELAXATION)


def _kept_draws(draws: int, chains: int, numbers_each: int) -> Ints:
    total = min(_KEPT_DRAWS, max(_KEPT_BYTES // (8 * numbers_each + 1), _FEWEST_KEPT_DRAWS))
    count = min(draws, math.ceil(total / chains))
    return (np.arange(1, count + 1) * draws) // count - 1
