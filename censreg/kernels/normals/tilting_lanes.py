"""Minimax tilting as in `tilting`, for eight normal vectors at once, each below its upper bounds.

With the precision L L' and D the diagonal of L, the entries of L' d are independent standard
normals, where d is a vector less its mean. A proposal draws them from the last to the first, each
from N(tilt, 1) within its room k. The log weight is concave in d. Its peak is where

    (L - D) hazard(k) = L tilt,    with hazard = phi / Phi,

and Botev's saddle point has, besides, L L' d = -D hazard(k) and k + hazard(k) = D (upper - d).
The variables keep their order, which costs acceptances and spares a choice for each lane.
"""

from typing import NamedTuple

from ...arrays import AnyArray, Floats
from .. import simd
from ..jit import compiled, inlined, lean
from ..rows import aligned_zeros
from ..simd import WIDTH, Lanes, least, load, most, store, where
from .normal import LOG_ROOT_TWO_PI
from .normal_lanes import FARTHEST, exp, log, point_at, radius, sides
from .sequential import less_products, packed, sd_of, solve

_NEWTON_STEPS = 3
# Tails are exact to FARTHEST. From a peak within this room, what lies beyond weighs under e^-100.
_LEAST_ROOM = -20.0


class Orthants(NamedTuple):
    """The last axis is the lane's. Triangles are packed by rows."""

    precision: Floats
    factor: Floats  # with reciprocals on the diagonal
    newton_factor: Floats  # that of the precision plus `ridge`
    mean: Floats  # at first, the precision times it
    upper: Floats
    offset: Floats  # d
    room: Floats  # k, at the peak
    hazard: Floats
    log_mass: Floats
    tilt: Floats
    ridge: Floats
    sums: Floats


@compiled
def new(size: int) -> Orthants:
    t = aligned_zeros(3 * packed(size)).reshape(3, -1, WIDTH)
    v = aligned_zeros(9 * size * WIDTH).reshape(9, size, WIDTH)
    return Orthants(t[0], t[1], t[2], v[0], v[1], v[2], v[3], v[4], v[5], v[6], v[7], v[8])


@lean
def _factorise(precision: Floats, ridge: Floats, factor: Floats, size: int) -> None:
    for b in range(size):
        line, own = packed(b), b * WIDTH
        pivot = load(precision, line + own) + load(ridge, own)
        reciprocal = 1.0 / simd.sqrt(less_products(pivot, factor, line, factor, line, b))
        store(factor, line + own, reciprocal)
        for a in range(b + 1, size):
            entry = load(precision, packed(a) + own)
            entry = less_products(entry, factor, packed(a), factor, line, b)
            store(factor, packed(a) + own, entry * reciprocal)


@lean
def _solve_both(factor: Floats, right: Floats, size: int) -> None:
    """Overwrite `right` with (L L')^-1 right."""
    solve(factor, size, right)
    for a in range(size - 1, -1, -1):
        value = load(right, a * WIDTH) * sd_of(factor, a)
        store(right, a * WIDTH, value)
        _take_row(factor, a, value, right)


@inlined
def _take_row(factor: Floats, a: int, times: Lanes, sums: Floats) -> None:
    for at in range((a - 1) * WIDTH, -1, -WIDTH):
        store(sums, at, load(sums, at) - load(factor, packed(a) + at) * times)


@inlined
def _hazard(room: Lanes) -> tuple[Lanes, Lanes]:
    """And Phi."""
    room = least(most(room, -FARTHEST), FARTHEST)
    mass = sides(room)[0]
    return exp(room * room * -0.5 - LOG_ROOT_TWO_PI) / mass, mass


@lean
def prepare(own: Orthants, size: int) -> Lanes:
    """Find the mean and the tilt. Returns 1 in each lane that can be drawn, and else 0.

    As in `tilting`, the bound is exact wherever Newton's steps stop.
    """
    factor, usable = own.factor, simd.spread(1.0)
    for at in range(0, size * WIDTH, WIDTH):
        store(own.ridge, at, simd.spread(0.0))
        store(own.offset, at, simd.spread(0.0))
    _factorise(own.precision, own.ridge, factor, size)
    _solve_both(factor, own.mean, size)
    _approach_saddle(own, size)
    for a in range(size):
        at, line, sd = a * WIDTH, packed(a), sd_of(factor, a)
        room = (load(own.upper, at) - load(own.mean, at)) / sd
        for b in range(a + 1, size):
            room += load(factor, packed(b) + at) * load(own.offset, b * WIDTH)
        tilt = less_products(simd.spread(0.0), factor, line, own.sums, 0, a) * sd
        room = least(room - tilt, 1e6)
        hazard, mass = _hazard(room)
        store(own.sums, at, tilt - hazard)
        store(own.tilt, at, tilt)
        store(own.room, at, room)
        store(own.hazard, at, hazard)
        store(own.log_mass, at, log(mass))
        usable = where(room > _LEAST_ROOM, usable, 0.0)
    return usable


@lean
def _approach_saddle(own: Orthants, size: int) -> None:
    """Each step takes the hazard as linear in k + hazard(k), whose slope in k is the variance."""
    for step in range(_NEWTON_STEPS):
        for a in range(size):
            at, root = a * WIDTH, 1.0 / sd_of(own.factor, a)
            reach = least((load(own.upper, at) - load(own.mean, at)) * root, 1e3)
            gap, room = reach - load(own.offset, at) * root, load(own.room, at)
            room = room + (gap - room - load(own.hazard, at)) * load(own.sums, at) if step else gap
            room = most(room, _LEAST_ROOM)
            hazard = _hazard(room)[0]
            stiffness = 1.0 / (1.0 - hazard * (room + hazard))
            store(own.room, at, room)
            store(own.hazard, at, hazard)
            store(own.sums, at, stiffness)
            store(own.ridge, at, (stiffness - 1.0) * root * root)
            store(own.offset, at, ((stiffness - 1.0) * (reach - room - hazard) - hazard) * root)
        _factorise(own.precision, own.ridge, own.newton_factor, size)
        _solve_both(own.newton_factor, own.offset, size)


@lean
def propose(state: AnyArray, own: Orthants, size: int) -> Lanes:
    """Write a proposal into `offset`. Returns a number that is above 0 where it is accepted."""
    simd.fill_uniform(state, own.offset, 1)
    margin = 0.0 - log(load(own.offset, 0))
    simd.fill_uniform(state, own.offset, size)
    for at in range(0, size * WIDTH, WIDTH):
        store(own.sums, at, load(own.tilt, at))
    for a in range(size - 1, -1, -1):
        at, sd = a * WIDTH, sd_of(own.factor, a)
        centre, level = load(own.sums, at), load(own.offset, at)
        room = least((load(own.upper, at) - load(own.mean, at)) / sd - centre, 1e6)
        below, above = sides(room)
        offset = (centre + point_at(radius(level * below, above + (1.0 - level) * below))) * sd
        store(own.offset, at, offset)
        _take_row(own.factor, a, offset, own.sums)
        margin += log(below) - load(own.log_mass, at)
        margin -= load(own.hazard, at) * (room - load(own.room, at))
        margin = where(room > -FARTHEST, margin, -1e300)
    return margin
