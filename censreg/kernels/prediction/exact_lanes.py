"""y's mean under exact draws of a row's censored cells, for eight posterior draws at once."""

import numpy as np

from ...arrays import Floats, Mask, Rng
from .. import linalg, simd
from ..jit import compiled
from ..normals import tilting_lanes
from ..normals.normal_lanes import streams
from ..simd import WIDTH, load, store
from ..updates import joint_lanes


@compiled
def fill_means(
    rng: Rng,
    base: Floats,
    residual: Floats,
    row: Floats,
    cells: joint_lanes.Cells,
    means: Floats,
) -> Mask:
    """Fill `means`, by (posterior draw, repeat), and return the draws for which that succeeded.

    Each open cell has one bound.
    """
    (draws, each), (columns, lower, _) = means.shape, cells
    size, last = len(columns), base.shape[1] - 1
    own, state, made = tilting_lanes.new(size), streams(rng), np.zeros(draws + WIDTH, np.int64)
    slopes, room = np.empty((size, WIDTH)), np.empty((3, WIDTH))
    centres, margins, proposed = room[0], room[1], room[2]
    for first in range(0, draws, WIDTH):
        for lane in range(WIDTH):
            draw = min(first + lane, draws - 1)
            joint_lanes.load(row, cells, (base[draw], residual[draw], 0.0), own, lane, size)
            sigma = 1.0 / residual[draw, last]
            centres[lane] = -sigma * linalg.dot(residual[draw], row)
            for a in range(size):
                side = joint_lanes.sign(lower[a])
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
