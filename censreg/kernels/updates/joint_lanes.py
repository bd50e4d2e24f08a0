"""The joint update of eight rows at once, for rows in which no open cell has two bounds."""

import numpy as np

from ...arrays import Floats, Ints, Mask, Rng
from .. import simd
from ..jit import compiled, inlined, lean
from ..normals import tilting_lanes
from ..normals.normal_lanes import streams
from ..normals.sequential import packed
from ..normals.tilting_lanes import Orthants
from ..rows import Forms, OpenCells, Rows, dot_at
from ..simd import WIDTH

# A row that fails so often is better drawn alone, in an order of its own.
PROPOSAL_CAP = 8

Cells = tuple[Ints, Floats, Floats]  # one row's open columns, and their bounds
Form = tuple[Floats, Floats, float]  # one component's base and residual, and the row's weight


@compiled
def draw(
    rng: Rng, rows: Rows, cells: OpenCells, active: Mask, forms: Forms, largest: int, cap: int
) -> tuple[int, int, Mask]:
    """Returns the numbers of rows drawn and of proposals, and the active rows that are left.

    Whether a row is left does not depend on its current values.
    """
    own, state, left = tilting_lanes.new(largest), streams(rng), active.copy()
    margins, suited, proposals = np.empty(WIDTH), _suited(cells, active, largest), 0
    for first in range(0, len(suited), WIDTH):
        chosen, size = suited[first : first + WIDTH], 0
        for i in chosen:
            size = max(size, cells.starts[i + 1] - cells.starts[i])
        for lane in range(WIDTH):
            _load_row(rows, chosen[min(lane, len(chosen) - 1)], cells, forms, own, lane, size)
        usable, waiting = tilting_lanes.prepare(own, size), len(chosen)
        for _ in range(min(cap, PROPOSAL_CAP)):
            simd.store(margins, 0, tilting_lanes.propose(state, own, size) * usable)
            proposals += waiting
            for lane, i in enumerate(chosen):
                if left[i] and margins[lane] > 0.0:
                    _accept(rows.values, i, cells, own, lane)
                    left[i], waiting = False, waiting - 1
            if waiting == 0:
                break
    return active.sum() - left.sum(), proposals, left


@compiled
def _suited(cells: OpenCells, active: Mask, largest: int) -> Ints:
    suited, count = np.empty(len(active), np.int64), 0
    for i in cells.by_size:
        first, last = cells.starts[i], cells.starts[i + 1]
        suits = active[i] and 0 < last - first <= largest
        for cell in range(first, last):
            suits &= cells.upper[cell] - cells.lower[cell] == np.inf
        suited[count], count = i, count + suits
    return suited[:count]


@lean
def _load_row(
    rows: Rows, i: int, cells: OpenCells, forms: Forms, own: Orthants, lane: int, size: int
) -> None:
    k, part = rows.components[i], slice(cells.starts[i], cells.starts[i + 1])
    its = cells.columns[part], cells.lower[part], cells.upper[part]
    load(rows.values[i], its, (forms.base[k], forms.residual[k], rows.weights[i]), own, lane, size)


@inlined
def sign(lower: float) -> float:
    """A right-censored cell is drawn as its negative."""
    return 1.0 if lower == -np.inf else -1.0


@lean
def load(row: Floats, cells: Cells, form: Form, own: Orthants, lane: int, size: int) -> None:
    """Put the row in a lane. Independent cells with no bound pad it to `size`."""
    (columns, lower, upper), (base, residual, weight) = cells, form
    width, count = len(row), len(columns)
    for a, j in enumerate(columns):  # for now, so that the products are of the other cells alone
        own.offset[a, lane], row[j] = row[j], 0.0
    miss = dot_at(residual, 0, row, 0, width)
    for a, j in enumerate(columns):
        side, loading = sign(lower[a]), weight * residual[j]
        own.mean[a, lane] = -side * (dot_at(base, j * width, row, 0, width) + loading * miss)
        own.upper[a, lane] = upper[a] if side > 0 else -lower[a]
        for b in range(a + 1):
            other, place = np.uintp(columns[b]), np.uintp(packed(a) + b * WIDTH + lane)
            entry = base[j, other] + loading * residual[other]
            own.precision.flat[place] = entry * side * sign(lower[b])
    for a, j in enumerate(columns):
        row[j] = own.offset[a, lane]
    for a in range(count, size):
        own.mean[a, lane], own.upper[a, lane] = 0.0, np.inf
        for b in range(a + 1):
            own.precision.flat[packed(a) + b * WIDTH + lane] = a == b


@inlined
def _accept(values: Floats, i: int, cells: OpenCells, own: Orthants, lane: int) -> None:
    for a, cell in enumerate(range(cells.starts[i], cells.starts[i + 1])):
        value = min(own.mean[a, lane] + own.offset[a, lane], own.upper[a, lane])
        values[i, cells.columns[cell]] = sign(cells.lower[cell]) * value
