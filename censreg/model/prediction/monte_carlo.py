"""From posterior draws and standardised rows to a mixture of normals for each row."""

import hashlib
import threading
from collections.abc import Iterator, Sequence

import numpy as np
from more_itertools import constrained_batches

from ...arrays import Floats, Rng
from ...errors import count_of, warn
from ...kernels.normals import sequential
from ...kernels.prediction import exact, importance
from ...kernels.prediction.mixtures import Normals
from ...sampler.chains.draws import Draws
from ...threads import in_order

_ROWS_PER_TASK = 32
_NORMALS_PER_PIECE, _ROWS_PER_PIECE = 1_000_000, 10_000
_Row = tuple[Floats, Floats, Floats, int]


class _Stream(threading.local):
    """One generator per thread, since compiled code takes 0.1 ms to meet a new one."""

    def __init__(self) -> None:
        self.rng = np.random.default_rng(0)
        self.first = dict(self.rng.bit_generator.state)

    def seeded(self, number: int) -> Rng:
        inner = self.first["state"] | {"state": number}
        self.rng.bit_generator.state = self.first | {"state": inner}
        return self.rng


_STREAM = _Stream()


class Predictor:
    """The paper's model draws a row's cells exactly. Mixtures and dropout weigh proposals."""

    def __init__(self, draws: Draws, seed: int) -> None:
        self.key = hashlib.blake2b(str(seed).encode(), digest_size=16).digest()
        forms = (draws.forms(*pair) for pair in draws.shuffled())
        self.draws: exact.Plain | importance.Stacks
        if draws.sigma.shape[2] == 1 and not draws.dropout.any():
            parts = zip(*((each.base[0], each.residual[0]) for each in forms), strict=True)
            self.draws = exact.Plain(*map(np.array, parts))
        else:
            stacks = ((*sequential.stacked(*each[:3]), each.dropout) for each in forms)
            self.draws = importance.Stacks(*map(np.array, zip(*stacks, strict=True)))

    def normals(
        self, lower: Floats, upper: Floats, n_jobs: int | None, effort: float = 1.0
    ) -> Normals:
        """`effort` scales the Monte Carlo work on each row."""
        return _normals_of(list(self._rows(lower, upper, n_jobs, effort)))

    def pieces(
        self, lower: Floats, upper: Floats, n_jobs: int | None, effort: float = 1.0
    ) -> Iterator[Normals]:
        """As `normals`, in one run of rows or more, each of which takes little memory."""
        rows = self._rows(lower, upper, n_jobs, effort)
        runs = constrained_batches(
            rows, _NORMALS_PER_PIECE, _ROWS_PER_PIECE, lambda row: len(row[0]), strict=False
        )
        return map(_normals_of, runs if len(lower) else [()])

    def _rows(
        self, lower: Floats, upper: Floats, n_jobs: int | None, effort: float
    ) -> Iterator[_Row]:
        def work(start: int) -> list[_Row]:
            rows = range(start, min(start + _ROWS_PER_TASK, len(lower)))
            return [self._row(lower[row], upper[row], effort) for row in rows]

        tasks, inexact = range(0, len(lower), _ROWS_PER_TASK), 0
        for rows in in_order(work, tasks, n_jobs):
            inexact += sum(row[3] > 0 for row in rows)
            yield from rows
        if inexact:
            warn(
                f"In {count_of(inexact, 'row')} the censored cells are so hard to draw exactly "
                "that Gibbs sweeps stood in. Those predictions are approximate."
            )

    def _row(self, lower: Floats, upper: Floats, effort: float) -> _Row:
        # A row seeds its own stream, so its answer depends on no other row. Single precision
        # keeps the seed when a parser is off in the last digit.
        cells = np.concatenate([lower, upper]).clip(-1e30, 1e30).astype(np.float32) + np.float32(0)
        digest = hashlib.blake2b(cells.tobytes(), digest_size=16, key=self.key).digest()
        rng = _STREAM.seeded(int.from_bytes(digest))
        if isinstance(self.draws, exact.Plain):
            means, sds, inexact = exact.normals(rng, self.draws, lower, upper, effort)
            return np.full(len(means), 1 / len(means)), means, sds, inexact
        weights, means, sds = importance.normals(rng, self.draws, lower, upper, effort)
        return weights / weights.sum(), means, sds, 0


def _normals_of(rows: Sequence[_Row]) -> Normals:
    parts = (np.concatenate([np.zeros(0), *(row[k] for row in rows)]) for k in range(3))
    return Normals(np.cumsum([0, *(len(row[0]) for row in rows)]), *parts)
