"""Rows of one component, turned so that each lane of a vector holds one row.

Rows are independent given the parameters, so a batch of them can move together. It is stored in
tiles with the axes (column, lane). Loops over a batch take `first`, the first row of each tile.
"""

from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Ints, Mask
from .. import simd
from ..jit import compiled, inlined, lean
from ..products import four_by_four, one_by_four
from ..rows import Bounds, Rows, aligned_zeros
from ..simd import WIDTH

TILES = 4  # their sums fill the vector registers of an ordinary processor
BATCH = TILES * WIDTH
SPAN = 4  # columns whose products are worked out together


class Batch(NamedTuple):
    values: Floats  # (tile, column, lane)
    lower: Floats
    upper: Floats
    weights: Floats  # by row, as is the next
    residuals: Floats  # residual' z
    products: Floats  # (column, row): base z, for the span in hand
    columns: Ints  # all but the padding


@compiled
def new_batch(size: int, width: int) -> Batch:
    tiles = aligned_zeros(3 * BATCH * width).reshape(3, TILES, width, WIDTH)
    each = aligned_zeros((2 + SPAN) * BATCH).reshape(2 + SPAN, BATCH)
    return Batch(tiles[0], tiles[1], tiles[2], each[0], each[1], each[2:], np.arange(size))


@compiled
def batched(components: Ints, wanted: Mask, count: int) -> Ints:
    """The wanted rows by (batch, tile, lane). A component's last row fills up its last batch."""
    ends = np.zeros(count + 1, np.int64)
    for i in range(len(wanted)):
        ends[components[i] + 1] += wanted[i]
    for k in range(count):
        ends[k + 1] = ends[k] + -(-ends[k + 1] // BATCH) * BATCH
    chosen = np.empty(ends[count], np.int64)
    for i in range(len(wanted)):
        if wanted[i]:
            chosen[ends[components[i]]] = i
            ends[components[i]] += 1
    for end in ends[:count]:
        for place in range(end, -(-end // BATCH) * BATCH):
            chosen[place] = chosen[end - 1]
    return chosen.reshape(-1, TILES, WIDTH)


@inlined
def place_of(batch: Batch, first: int, column: int) -> int:
    """Where a tile's cells of this column lie."""
    return first * batch.values.shape[1] + column * WIDTH


@lean
def gather(rows: Rows, bounds: Bounds, chosen: Ints, batch: Batch) -> None:
    """`chosen` holds the rows' numbers, by (tile, lane)."""
    for tile in range(TILES):
        for lane in range(WIDTH):
            batch.weights[tile * WIDTH + lane] = rows.weights[chosen[tile, lane]]
        for j in range(0, rows.values.shape[1], WIDTH):
            at = place_of(batch, tile * WIDTH, j)
            simd.to_tile(rows.values, chosen[tile], j, batch.values, at)
            simd.to_tile(bounds.lower, chosen[tile], j, batch.lower, at)
            simd.to_tile(bounds.upper, chosen[tile], j, batch.upper, at)


@lean
def scatter(rows: Rows, chosen: Ints, batch: Batch) -> None:
    for tile in range(TILES):
        for j in range(0, rows.values.shape[1], WIDTH):
            at = place_of(batch, tile * WIDTH, j)
            simd.from_tile(rows.values, chosen[tile], j, batch.values, at)


@inlined
def dot_rows(tiles: Floats, factors: Floats, columns: Ints, out: Floats) -> None:
    """For each row, the sum over these columns of factor times cell."""
    cells = 0, WIDTH, tiles.shape[1] * WIDTH
    one_by_four(columns, factors, (0, 1, 0), tiles, cells, out, (0, 0, WIDTH))


@inlined
def times_base(tiles: Floats, base: Floats, columns: Ints, start: int, out: Floats) -> None:
    """As `dot_rows`, for the SPAN rows of `base` from `start` on. It is read as symmetric."""
    width = tiles.shape[1]
    cells = 0, WIDTH, width * WIDTH
    four_by_four(columns, base, (start, width, 1), tiles, cells, out, (0, BATCH, WIDTH))
