"""Exact draws of a normal vector in a box, by minimax tilting (Botev, 2017).

Write x = mean + D C z, with D diagonal, C unit lower triangular and z standard normal. The box
then bounds z_k given z_1 ... z_(k-1). A proposal draws each z_k from N(tilt_k, 1) within its
bounds, and has the log weight

    psi(z) = sum_k  log mass_k(z) + tilt_k^2 / 2 - tilt_k z_k,

which is concave in z. Accepting with probability exp(psi(z) - max psi) gives an exact draw, and
the tilt that minimises max psi accepts most often.
"""

import math
from typing import NamedTuple

import numpy as np

from ...arrays import AnyArray, Floats, Rng
from .. import linalg
from ..jit import compiled, lean, vectorised
from ..simd import WIDTH, load, load_first, load_spread, store
from . import normal

_NEWTON_STEPS = 200
_HALVINGS = 30


class Ordered(NamedTuple):
    """A box in the order of drawing, centred and in units of the conditional sd."""

    order: AnyArray  # unsigned, which spares each index a check for its sign
    scale: Floats  # the diagonal of D
    coupling: Floats  # C - I
    lower: Floats
    upper: Floats
    width: Floats


class Shifted(NamedTuple):
    """Each interval's shift s, and the mean P and variance of the standard normal on it."""

    shift: Floats
    means: Floats
    variances: Floats


class Proposal(NamedTuple):
    box: Ordered
    tilt: Floats
    peak: Floats  # the z at which psi is largest
    peak_log_mass: Floats
    scratch: Floats  # for z, and for x - mean


@vectorised
def _ordered(mean: Floats, cov: Floats, lower: Floats, upper: Floats) -> tuple[Ordered, Shifted]:
    """Factor cov, taking the most constrained variable next (Genz, 1992).

    Also returns each interval's shift when earlier variables sit at their truncated means.
    """
    size = len(mean)
    room = np.zeros((7 + size, size))  # one allocation, since each costs as much as a variable
    start = Shifted(room[0], room[1], room[2])
    box = Ordered(np.empty(size, np.uintp), room[3], room[7:], room[4], room[5], room[6])
    _order(mean, cov, lower, upper, box, start, np.zeros((size + 2, size + -size % WIDTH)))
    return box, start


@lean
def _order(
    mean: Floats,
    cov: Floats,
    lower: Floats,
    upper: Floats,
    box: Ordered,
    start: Shifted,
    factor: Floats,
) -> None:
    """`factor` is transposed and padded, its columns in the caller's order, two rows to spare."""
    size, width, one_sided = len(mean), factor.shape[1], True
    order, scale, shift = box.order, box.scale, start.shift
    variance, centre = factor[-1], factor[-2]
    for i in range(size):
        order[i], variance[i], centre[i] = i, cov[i, i], mean[i]
        one_sided &= upper[i] - lower[i] == np.inf

    for k in range(size):
        best, least = k, np.inf
        for place in range(k, size):
            i = order[place]
            below, above = lower[i] - centre[i], upper[i] - centre[i]
            # Among half-lines, the signed squared distance to the bound ranks as the mass does.
            if one_sided:
                room = min(-below, above) * abs(min(-below, above)) / variance[i]
            else:
                unit = 1.0 / math.sqrt(variance[i])
                room = normal.log_mass(below * unit, above * unit, (upper[i] - lower[i]) * unit)
            if room < least:
                best, least = place, room
        order[k], order[best] = order[best], order[k]

        i = order[k]
        scale[k] = math.sqrt(variance[i])
        unit = 1.0 / scale[k]
        box.lower[k], box.upper[k] = (lower[i] - mean[i]) * unit, (upper[i] - mean[i]) * unit
        box.width[k] = (upper[i] - lower[i]) * unit
        shift[k] = (centre[i] - mean[i]) * unit
        for j in range(k):
            box.coupling[k, j] = factor[j, i] * unit
        below, above = box.lower[k] - shift[k], box.upper[k] - shift[k]
        start.means[k], start.variances[k] = normal.mean_and_variance(below, above, box.width[k])
        expected = start.means[k]
        for at in range(0, size, WIDTH):
            entries = load_first(cov, np.int64(i) * size + at, size - at)
            for row in range(0, k * width, width):
                entries -= load(factor, row + at) * load_spread(factor, row + np.int64(i))
            entries *= unit
            store(factor, k * width + at, entries)
            store(variance, at, load(variance, at) - entries * entries)
            store(centre, at, load(centre, at) + entries * expected)


@vectorised
def _excess_gram(coupling: Floats) -> Floats:
    """C C' - I."""
    size = len(coupling)
    transposed, gram = np.zeros((size, size)), linalg.roomy_square(size)
    for i in range(size):
        for j in range(i):
            transposed[j, i] = coupling[i, j]
    for i in range(size):
        for at in range(0, size, WIDTH):
            count, own = size - at, i * size + at
            lanes = load_first(coupling, own, count) + load_first(transposed, own, count)
            lanes += linalg.row_sum(transposed, at, 0, min(i, at + WIDTH), coupling, i * size, 1)
            store(gram, own, lanes)
    return gram


@vectorised
def _pushed(coupling: Floats, means: Floats) -> Floats:
    """C' P."""
    size = len(means)
    pushed = np.empty(size + WIDTH)[:size]
    for at in range(0, size, WIDTH):
        lanes = linalg.row_sum(coupling, at, at, size, means, 0, 1)
        store(pushed, at, lanes + load_first(means, at, size - at))
    return pushed


@vectorised
def _residual(coupling: Floats, shift: Floats, means: Floats) -> Floats:
    """F(s) = s - (C C' - I) P(s)."""
    residual = _pushed(coupling, means)
    for k in range(len(shift) - 1, -1, -1):
        total = residual[k] - means[k]
        for j in range(k):
            total += coupling[k, j] * residual[j]
        residual[k] = shift[k] - total
    return residual


@vectorised
def _newton_step(gram: Floats, residual: Floats, variances: Floats) -> Floats:
    """Solve (I + gram diag(1 - v)) step = -F in a symmetric form that holds at v = 0 and 1."""
    size = len(residual)
    room = np.empty((2 + size, size))
    root, right, system = room[0], room[1], room[2:]
    for i in range(size):
        root[i] = math.sqrt(max(1.0 - variances[i], 0.0))
        right[i] = -root[i] * residual[i]
        for j in range(i + 1):
            system[i, j] = root[i] * gram[i, j] * root[j]
        system[i, i] += 1.0
    solution = linalg.solve(linalg.cholesky(system), right)
    for i in range(size):
        right[i] = root[i] * solution[i]
    step = linalg.times(gram, right)
    for i in range(size):
        step[i] = solution[i] / root[i] if root[i] > 1e-3 else -residual[i] - step[i]
    return step


@compiled
def _saddle_means(box: Ordered, point: Shifted, tolerance: float) -> Floats:
    """Botev's saddle point, reduced to F(s) = 0 and found by damped Newton steps. Returns P."""
    residual = _residual(box.coupling, point.shift, point.means)
    error, size = linalg.dot(residual, residual), len(residual)
    if not error > tolerance:
        return point.means
    gram, room = _excess_gram(box.coupling), np.empty((3, size))
    trial = Shifted(room[0], room[1], room[2])
    for _ in range(_NEWTON_STEPS):
        step, length = _newton_step(gram, residual, point.variances), 1.0
        for _ in range(_HALVINGS):
            for k in range(size):
                trial.shift[k] = shift = point.shift[k] + length * step[k]
                trial.means[k], trial.variances[k] = normal.mean_and_variance(
                    box.lower[k] - shift, box.upper[k] - shift, box.width[k]
                )
            trial_residual = _residual(box.coupling, trial.shift, trial.means)
            trial_error = linalg.dot(trial_residual, trial_residual)
            if trial_error < error:
                break
            length *= 0.5
        else:
            break
        point, trial, residual, error = trial, point, trial_residual, trial_error
        if error <= tolerance:
            break
    return point.means


@vectorised
def prepare(mean: Floats, cov: Floats, lower: Floats, upper: Floats, tolerance: float) -> Proposal:
    """Set up the proposal for N(mean, cov) in a box with no side of zero width.

    The tolerance on |F|^2 governs the acceptance rate alone. The tilt is solved backwards so that
    psi's gradient vanishes at the peak, which makes the bound exact wherever Newton stopped.
    """
    size = len(mean)
    box, start = _ordered(mean, cov, lower, upper)
    means = _saddle_means(box, start, tolerance)
    peak = _pushed(box.coupling, means)

    room = np.zeros((4, size))
    tilt, peak_log_mass = room[0], room[1]
    for k in range(size - 1, -1, -1):
        moved = tilt[k]
        for j in range(k):
            moved += box.coupling[k, j] * peak[j]
        below, above = box.lower[k] - moved, box.upper[k] - moved
        peak_log_mass[k], expected, _ = normal.moments(below, above, box.width[k])
        for j in range(k):
            tilt[j] += box.coupling[k, j] * expected
    return Proposal(box, tilt, peak, peak_log_mass, room[2:])


@lean
def propose(rng: Rng, proposal: Proposal, offset: Floats) -> float:
    """Write one proposal's x - mean into `offset`, and return psi(z) - max psi."""
    box, tilt, z = proposal.box, proposal.tilt, proposal.scratch[0]
    log_ratio, product = 0.0, 1.0
    for k in range(len(tilt)):
        moved = tilt[k]
        for j in range(k):
            moved += box.coupling[k, j] * z[j]
        below, above = box.lower[k] - moved, box.upper[k] - moved
        innovation = normal.draw(rng, below, above, box.width[k])
        z[k] = tilt[k] + innovation
        offset[box.order[k]] = box.scale[k] * (moved + innovation)
        # The usual half-line's mass joins a product, which spares it a logarithm.
        if below == -np.inf and above > -6.0 and product > 1e-250:
            product *= 0.5 * math.erfc(-above * math.sqrt(0.5))
        else:
            log_ratio += normal.log_mass(below, above, box.width[k])
        log_ratio -= proposal.peak_log_mass[k] + tilt[k] * (z[k] - proposal.peak[k])
    return log_ratio + math.log(product)


@lean
def fill(
    rng: Rng,
    proposal: Proposal,
    mean: Floats,
    lower: Floats,
    upper: Floats,
    out: Floats,
    cap: int,
) -> tuple[int, int]:
    """Fill the rows of `out` with accepted draws, making at most `cap` proposals.

    Returns the numbers accepted and proposed. Rows that it did not reach stay as they were.
    """
    offset = proposal.scratch[1]
    accepted = proposed = 0
    while accepted < len(out) and proposed < cap:
        proposed += 1
        if propose(rng, proposal, offset) > -rng.standard_exponential():
            for k in range(len(mean)):
                out[accepted, k] = normal.clip(mean[k] + offset[k], lower[k], upper[k])
            accepted += 1
    return accepted, proposed
