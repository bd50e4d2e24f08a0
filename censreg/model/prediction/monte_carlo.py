"""From posterior draws and standardised rows to a mixture of normals for each row."""

import hashlib
import threading
from collections.abc import Iterator, Sequence

import numpy as np
from more_itertools import constrained_batches

from ...arrays import Floats, Ints, Rng
from ...errors import count_of, warn
from ...kernels.normals import sequential
from ...kernels.prediction import exact, importance
from ...kernels.prediction.mixtures import Normals
from ...kernels.rows import quadratics
from ...sampler.chains.draws import Draws
from ...threads import in_order

_ROWS_PER_TASK = 32
_NORMALS_PER_PIECE, _ROWS_PER_PIECE = 1_000_000, 10_000
_BYTES_FOR_GROUPS = 200_000_000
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
        self.draws, self._by_group = draws, {-1: _stacked(draws.of_group(-1))}

    def _of_group(self, group: int) -> exact.Plain | importance.Stacks:
        if (found := self._by_group.get(group)) is None:
            new = self._by_group[-1]
            if len(self._by_group) * new[0].nbytes > _BYTES_FOR_GROUPS:
                self._by_group = {-1: new}
            found = self._by_group[group] = _stacked(self.draws.of_group(group))
        return found

    def normals(
        self, lower: Floats, upper: Floats, n_jobs: int | None, effort: float = 1.0
    ) -> Normals:
        """`effort` scales the Monte Carlo work on each row."""
        return _normals_of(list(self._rows(lower, upper, n_jobs, effort)))

    def pieces(
        self,
        lower: Floats,
        upper: Floats,
        n_jobs: int | None,
        effort: float = 1.0,
        groups: Ints | None = None,
    ) -> Iterator[Normals]:
        """As `normals`, in runs of rows that take little memory. A new group's number is -1."""
        rows = self._rows(lower, upper, n_jobs, effort, groups)
        runs = constrained_batches(
            rows, _NORMALS_PER_PIECE, _ROWS_PER_PIECE, lambda row: len(row[0]), strict=False
        )
        return map(_normals_of, runs if len(lower) else [()])

    def _rows(
        self,
        lower: Floats,
        upper: Floats,
        n_jobs: int | None,
        effort: float,
        groups: Ints | None = None,
    ) -> Iterator[_Row]:
        own = np.full(len(lower), -1) if groups is None else groups

        def work(start: int) -> list[_Row]:
            rows = range(start, min(start + _ROWS_PER_TASK, len(lower)))
            return [self._row(lower[row], upper[row], effort, own[row]) for row in rows]

        tasks, inexact = range(0, len(lower), _ROWS_PER_TASK), 0
        for rows in in_order(work, tasks, n_jobs):
            inexact += sum(row[3] > 0 for row in rows)
            yield from rows
        if inexact:
            warn(
                f"In {count_of(inexact, 'row')} the censored cells are so hard to draw exactly "
                "that Gibbs sweeps stood in. Those predictions are approximate."
            )

    def _row(self, lower: Floats, upper: Floats, effort: float, group: int) -> _Row:
        # A row seeds its own stream, so its answer depends on no other row. Single precision
        # keeps the seed when a parser is off in the last digit.
        cells = np.concatenate([lower, upper]).clip(-1e30, 1e30).astype(np.float32) + np.float32(0)
        digest = hashlib.blake2b(cells.tobytes(), digest_size=16, key=self.key).digest()
        rng = _STREAM.seeded(int.from_bytes(digest))
        if isinstance(forms := self._of_group(group), exact.Plain):
            means, sds, inexact = exact.normals(rng, forms, lower, upper, effort)
            return np.full(len(means), 1 / len(means)), means, sds, inexact
        weights, means, sds = importance.normals(rng, forms, lower, upper, effort)
        return weights / weights.sum(), means, sds, 0


def _stacked(draws: Draws) -> exact.Plain | importance.Stacks:
    if draws.sigma.shape[2] == 1 and not draws.dropout.any():
        chains, places = np.transpose(draws.shuffled())
        kept, each = (chains, places, 0), (chains, draws.kept[places], 0)
        regression = draws.coefficients[each], draws.sigma[each] ** 2
        return exact.Plain(*quadratics(draws.gamma[kept], draws.precision[kept], *regression))
    forms = (draws.forms(*pair) for pair in draws.shuffled())
    stacks = ((*sequential.stacked(*each[:3]), each.dropout) for each in forms)
    return importance.Stacks(*map(np.array, zip(*stacks, strict=True)))


def _normals_of(rows: Sequence[_Row]) -> Normals:
    parts = (np.concatenate([np.zeros(0), *(row[k] for row in rows)]) for k in range(3))
    return Normals(np.cumsum([0, *(len(row[0]) for row in rows)]), *parts)
