"""Rows of one component, turned so that each lane of a vector holds one row.

Rows are independent given the parameters, so a batch of them can move together. It is stored in
tiles with the axes (column, lane). Loops over a batch take `first`, the first row of each tile.
"""

from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Ints
from .. import simd
from ..jit import compiled, inlined, lean
from ..rows import Bounds, Rows, aligned_zeros
from ..simd import WIDTH, load, store

TILES = 4  # their sums fill the vector registers of an ordinary processor
BATCH = TILES * WIDTH


class Batch(NamedTuple):
    values: Floats  # (tile, column, lane)
    lower: Floats
    upper: Floats
    weights: Floats  # by row, as are the next two
    residuals: Floats  # residual' z
    products: Floats  # (base z)_j, for the column j in hand
    columns: Ints  # all but the padding


@compiled
def new_batch(size: int, width: int) -> Batch:
    tiles = aligned_zeros(3 * BATCH * width).reshape(3, TILES, width, WIDTH)
    each = aligned_zeros(3 * BATCH).reshape(3, BATCH)
    return Batch(tiles[0], tiles[1], tiles[2], each[0], each[1], each[2], np.arange(size))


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
    stride = tiles.shape[1] * WIDTH
    a = b = c = d = simd.spread(0.0)
    for place in range(len(columns)):
        j = columns[np.uintp(place)]
        factor = simd.load_spread(factors, j)
        a += load(tiles, j * WIDTH) * factor
        b += load(tiles, j * WIDTH + stride) * factor
        c += load(tiles, j * WIDTH + 2 * stride) * factor
        d += load(tiles, j * WIDTH + 3 * stride) * factor
    store(out, 0, a)
    store(out, WIDTH, b)
    store(out, 2 * WIDTH, c)
    store(out, 3 * WIDTH, d)
