"""All of a row's open cells at once, by minimax tilting: the update of Svahn and Villani."""

import numpy as np

from ...arrays import Ints, Mask, Rng
from .. import linalg
from ..jit import compiled
from ..normals import tilting
from ..rows import Forms, OpenCells, Rows, conditional
from . import joint_lanes

# A tighter tolerance than this gains almost no acceptances.
SADDLE_TOLERANCE = 2.0
# For one draw, a few proposals from a rough saddle point usually cost less than refining it.
ROUGH_TOLERANCE, _ROUGH_PROPOSALS = 24.0, 5
PROPOSAL_CAP = 100
# Acceptance falls with the dimension, so a row with more open cells is drawn in blocks.
LARGEST_BLOCK = 64


@compiled
def jointly(
    rng: Rng,
    rows: Rows,
    cells: OpenCells,
    active: Mask,
    forms: Forms,
    blocks: Ints,
    cap: int,
) -> tuple[int, int, Mask]:
    """Returns the numbers of draws tried and of proposals, and the rows that reached the cap.

    `blocks` gives each column's block, from 0. A block that reaches the cap stays as it was.
    Without dropout that does not depend on its current values, so any valid update may follow.
    """
    values, width = rows.values, rows.values.shape[1]
    columns, lower, upper = np.empty(width, np.int64), np.empty(width), np.empty(width)
    capped, block_count = np.zeros(len(values), np.bool_), blocks.max() + 1
    tried = proposals = 0
    if not forms.dropout.any():
        largest = min(LARGEST_BLOCK, width)
        tried, proposals, active = joint_lanes.draw(rng, rows, cells, active, forms, largest, cap)
    for i in cells.by_size:
        first, last = cells.starts[i], cells.starts[i + 1]
        whole = last - first <= LARGEST_BLOCK
        for block in range((1 if whole else block_count) if active[i] else 0):
            size = 0
            for cell in range(first, last):
                j = cells.columns[cell]
                if whole or blocks[j] == block:
                    columns[size] = j
                    lower[size], upper[size] = cells.lower[cell], cells.upper[cell]
                    # A non-detect above its limit is a dropout, and one below by chance.
                    rate = forms.dropout[j] if lower[size] == -np.inf else 0.0
                    if rate > 0.0 and (values[i, j] > upper[size] or rng.random() < rate):
                        upper[size] = np.inf
                    size += 1
            if size == 0:
                continue
            k, low, high = rows.components[i], lower[:size], upper[:size]
            base, residual = forms.base[k], forms.residual[k]
            mean, factor = conditional(base, residual, rows.weights[i], values[i], columns[:size])
            cov, drawn = linalg.inverse_from_factor(factor), np.empty((1, size))
            for tolerance, most in ((ROUGH_TOLERANCE, _ROUGH_PROPOSALS), (SADDLE_TOLERANCE, cap)):
                proposal = tilting.prepare(mean, cov, low, high, tolerance)
                accepted, made = tilting.fill(rng, proposal, mean, low, high, drawn, min(most, cap))
                proposals += made
                if accepted:
                    break
            tried += 1
            capped[i] |= accepted == 0
            for a in range(size * accepted):
                values[i, columns[a]] = drawn[0, a]
    return tried, proposals, capped
