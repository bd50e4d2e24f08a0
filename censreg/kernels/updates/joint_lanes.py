"""The joint update of eight rows at once, for rows in which no open cell has two bounds."""

import numpy as np

from ...arrays import AnyArray, Floats, Ints, Mask, Rng
from .. import simd
from ..jit import compiled, inlined, lean
from ..normals import tilting_lanes
from ..normals.normal_lanes import streams
from ..normals.sequential import packed
from ..normals.tilting_lanes import Orthants
from ..rows import Forms, OpenCells, Rows, dot_at
from ..simd import WIDTH


@compiled
def draw(
    rng: Rng, rows: Rows, cells: OpenCells, active: Mask, forms: Forms, largest: int, cap: int
) -> tuple[int, int, Mask]:
    """Returns the numbers of rows drawn and of proposals, and the active rows that are left.

    Whether a row is left does not depend on its current values.
    """
    own, state, left = tilting_lanes.new(largest), streams(rng), active.copy()
    spare, chosen, margins = own.factor.copy(), np.empty(WIDTH, np.int64), np.empty(WIDTH)
    others, drawn, proposals, filled = np.empty(rows.values.shape[1]), 0, 0, 0
    for place, i in enumerate(cells.by_size):
        first, last = cells.starts[i], cells.starts[i + 1]
        suits = active[i] and 0 < last - first <= largest
        for cell in range(first, last):
            suits &= cells.upper[cell] - cells.lower[cell] == np.inf
        if suits:
            chosen[filled:], filled = i, filled + 1
        if filled == WIDTH or (filled and place == len(active) - 1):
            size = max([cells.starts[row + 1] - cells.starts[row] for row in chosen])
            _load(rows, cells, forms, chosen, own, size, others)
            simd.store(margins, 0, tilting_lanes.prepare(own, spare, size))
            done, made = _propose(
                state, rows, cells, chosen[:filled], own, size, margins, left, cap
            )
            drawn, proposals, filled = drawn + done, proposals + made, 0
    return drawn, proposals, left


@inlined
def _sign(cells: OpenCells, cell: int) -> float:
    """A right-censored cell is drawn as its negative."""
    return 1.0 if cells.lower[cell] == -np.inf else -1.0


@lean
def _load(
    rows: Rows,
    cells: OpenCells,
    forms: Forms,
    chosen: Ints,
    own: Orthants,
    size: int,
    others: Floats,
) -> None:
    """A row with fewer than `size` cells is padded with independent ones that have no bound."""
    values, (_, height, width) = rows.values, forms.base.shape
    for lane, i in enumerate(chosen):
        k, first, count = rows.components[i], cells.starts[i], cells.starts[i + 1] - cells.starts[i]
        for j in range(0, width, WIDTH):
            simd.store(others, j, simd.load(values, i * width + j))
        for cell in range(first, first + count):
            others[np.uintp(cells.columns[cell])] = 0.0
        miss = dot_at(forms.residual, k * width, others, 0, width)
        for a in range(count):
            j, sign = cells.columns[first + a], _sign(cells, first + a)
            line, loading = (k * height + j) * width, rows.weights[i] * forms.residual[k, j]
            own.mean[a, lane] = -sign * (
                dot_at(forms.base, line, others, 0, width) + loading * miss
            )
            own.upper[a, lane] = cells.upper[first + a] if sign > 0 else -cells.lower[first + a]
            for b in range(a + 1):
                other = np.uintp(cells.columns[first + b])
                entry = forms.base[k, j, other] + loading * forms.residual[k, other]
                entry *= sign * _sign(cells, first + b)
                own.precision.flat[np.uintp(packed(a) + b * WIDTH + lane)] = entry
        for a in range(count, size):
            own.mean[a, lane], own.upper[a, lane] = 0.0, np.inf
            for b in range(a + 1):
                own.precision.flat[packed(a) + b * WIDTH + lane] = a == b


@lean
def _propose(
    state: AnyArray,
    rows: Rows,
    cells: OpenCells,
    chosen: Ints,
    own: Orthants,
    size: int,
    margins: Floats,
    left: Mask,
    cap: int,
) -> tuple[int, int]:
    """At first `margins` is 1 in the lanes that can be drawn."""
    usable, drawn, proposals = simd.load(margins, 0), 0, 0
    waiting = int(margins[: len(chosen)].sum())
    for _ in range(cap):
        if drawn == waiting:
            break
        proposals += waiting - drawn
        simd.store(margins, 0, tilting_lanes.propose(state, own, size) * usable)
        for lane, i in enumerate(chosen):
            if left[i] and margins[lane] > 0.0:
                left[i], drawn = False, drawn + 1
                for a, cell in enumerate(range(cells.starts[i], cells.starts[i + 1])):
                    value = min(own.mean[a, lane] + own.offset[a, lane], own.upper[a, lane])
                    rows.values[i, cells.columns[cell]] = _sign(cells, cell) * value
    return drawn, proposals
