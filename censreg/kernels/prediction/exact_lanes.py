"""y's mean under exact draws of a row's censored cells, for eight posterior draws at once."""

import numpy as np

from ...arrays import Floats, Ints, Mask, Rng
from .. import linalg, simd
from ..jit import compiled
from ..normals import tilting_lanes
from ..normals.normal_lanes import streams
from ..rows import Forms, OpenCells, Rows
from ..simd import WIDTH, load, store
from ..updates import joint_lanes


@compiled
def fill_means(
    rng: Rng,
    base: Floats,
    residual: Floats,
    row: Floats,
    cells: tuple[Ints, Floats, Floats],
    means: Floats,
) -> Mask:
    """Fill `means`, by (posterior draw, repeat), and return the draws for which that succeeded.

    `cells` holds the columns and bounds of the open cells, each of which has one bound.
    """
    (draws, each), (columns, lower, upper) = means.shape, cells
    size, last = len(columns), base.shape[1] - 1
    one = Rows(row.reshape(1, -1), np.zeros(1, np.int64), np.zeros(1))
    open_cells = OpenCells(np.array([0, size]), columns, lower, upper, one.components)
    forms = Forms(base, residual, one.weights, one.weights)
    own, state, made = tilting_lanes.new(size), streams(rng), np.zeros(draws + WIDTH, np.int64)
    slopes, room = np.empty((size, WIDTH)), np.empty((3, WIDTH))
    centres, margins, proposed = room[0], room[1], room[2]
    for first in range(0, draws, WIDTH):
        for lane in range(WIDTH):
            one.components[0] = draw = min(first + lane, draws - 1)
            joint_lanes.load(one, 0, open_cells, forms, own, lane, size)
            sigma = 1.0 / residual[draw, last]
            centres[lane] = -sigma * linalg.dot(residual[draw], row)
            for a in range(size):
                side = joint_lanes.sign(open_cells, a)
                slopes[a, lane] = -sigma * residual[draw, columns[a]] * side
        usable, wanted = tilting_lanes.prepare(own, size), each * min(WIDTH, draws - first)
        for _ in range(joint_lanes.PROPOSAL_CAP * (each + 1)):
            store(margins, 0, tilting_lanes.propose(state, own, size) * usable)
            mean = load(centres, 0)
            for at in range(0, size * WIDTH, WIDTH):
                mean += load(slopes, at) * (load(own.mean, at) + load(own.offset, at))
            store(proposed, 0, mean)
            for draw in range(first, min(first + WIDTH, draws)):
                if margins[draw - first] > 0.0 and made[draw] < each:
                    means[draw, made[draw]] = proposed[draw - first]
                    made[draw], wanted = made[draw] + 1, wanted - 1
            if wanted == 0 or simd.total(usable) == 0.0:
                break
    return made[:draws] == each
