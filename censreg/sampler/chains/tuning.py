"""Which moves a chain makes, how often, and at what cost. No choice changes the posterior."""

import numpy as np

from ...arrays import Floats
from ...kernels.updates.joint import LARGEST_BLOCK
from .. import diagonal
from ..additions import collapse
from ..additions.stretch import Anchors
from ..completion import Moves
from ..problem import Problem
from ..state import State
from . import directions

# Stronger over-relaxation than this speeds up means no further, and slows variances down.
_MOST_RELAXATION, _JITTER = 0.9, 0.2
# A line move turns back the momentum that over-relaxation has built up, so most sweeps have none.
_LINE_PROBABILITY = 0.25
# Under heavy censoring the limits block most lines, so a sweep has this many at most, on average.
_LINES_IF_HEAVY = 0.25
# A stretch costs about a sweep, and pays only where most of some column is censored.
_STRETCH_PROBABILITY = 0.1
_SHARE_TO_STRETCH = 0.5
# So does a collapsed draw of sigma, and only where the cells can absorb much of a residual.
_COLLAPSE_PROBABILITY, _LEVERAGE_TO_COLLAPSE = 0.5, 0.5
# Reassigning a row costs more the wider the row, so a sweep moves this many over the width.
_REASSIGN_EFFORT, _LEAST_REASSIGNED = 6.0, 0.15


def first_moves(problem: Problem, asked: Moves) -> Moves:
    """`asked` gives the update and the scan probability."""
    if problem.structure.diagonal:
        return asked
    reassigned = min(max(_REASSIGN_EFFORT / problem.shape.size, _LEAST_REASSIGNED), 1.0)
    moves = asked._replace(reassign_probability=reassigned, line_probability=_LINE_PROBABILITY)
    is_heavy = problem.one_sided.mean(axis=0).max() > _SHARE_TO_STRETCH
    is_papers = problem.structure.components == 1 and problem.has_plain_rows
    if moves.update == "auto" and is_papers and is_heavy:
        return moves._replace(anchors=Anchors.of(problem), stretch_probability=_STRETCH_PROBABILITY)
    return moves


def adapted(problem: Problem, moves: Moves, state: State, typical: Floats) -> Moves:
    """The moves that suit the parameters as they stand and the typical rows. For warm-up only."""
    if state.diagonal:
        diagonal.follow_means(state)
        return moves
    size, columns = problem.shape.size, problem.bounds.columns
    forms = state.forms(problem.rounding)
    residual = forms.residual[:, :size] * np.sqrt(state.rows.weights.mean())
    matrices = forms.base[..., :size] + residual[:, :, None] * residual[:, None]
    matrix = np.tensordot(state.shares, matrices, 1)
    if moves.update == "joint" and len(columns) > LARGEST_BLOCK:
        return moves._replace(blocks=directions.blocks(matrix, columns, LARGEST_BLOCK))
    if moves.update != "auto":
        return moves
    moves = moves._replace(directions=directions.slow_directions(matrix, columns))
    # A row that changes component jolts the parameters, which over-relaxation would echo.
    if len(matrices) > 1:
        return moves
    moves = moves._replace(relaxation=-_relaxation(problem), jitter=_JITTER)
    return _under_heavy_censoring(problem, moves, state, typical) if moves.anchors else moves


def _under_heavy_censoring(problem: Problem, moves: Moves, state: State, typical: Floats) -> Moves:
    lines = min(_LINE_PROBABILITY, _LINES_IF_HEAVY / max(len(moves.directions), 1))
    moves = moves._replace(line_probability=lines, collapse_probability=0.0)
    if problem.structure.kind.is_binary:  # then sigma is 1
        return moves
    freedom = collapse.freedom(problem, state, typical)
    if collapse.leverage(problem, freedom, state) > _LEVERAGE_TO_COLLAPSE:
        return moves._replace(collapse_probability=_COLLAPSE_PROBABILITY, freedom=freedom)
    return moves


def _relaxation(problem: Problem) -> float:
    """With few open cells the draws are nearly independent, and it would only slow the tails."""
    is_open = (problem.lower < problem.upper)[:, problem.shape.known :]
    share = max(is_open.mean(), is_open[problem.labelled, -1].mean() / 2)
    return min(2 * float(share), _MOST_RELAXATION)


def nominal_seconds(problem: Problem, moves: Moves) -> float:
    """Of one sweep. The constants are nanoseconds, fitted roughly to timings on one machine."""
    (rows, size), components = problem.lower.shape, problem.structure.components
    if problem.structure.diagonal:
        return 1e-9 * (5e5 + rows * size * (40 + 0.05 * min(rows, size)))
    counts = np.diff(problem.cells.starts).astype(float)
    slices = problem.bounds.is_incomplete.sum() * len(problem.bounds.columns) * (2.5 + 0.06 * size)
    cells = slices * (1 + moves.line_probability)
    if moves.update == "joint":
        cells = (counts * (100 + 3 * counts + 0.03 * counts**2)).sum()
    if components > 1:
        reassigning = (0.1 * counts**3 + 150 * counts + size**2).sum() * -(-components // 8)
        cells += moves.reassign_probability * reassigning
    parameters = 1e5 + 0.025 * rows * size**2 + components * 0.5 * size**3
    parameters += moves.collapse_probability * (1e5 + 1.15 * slices)
    if groups := problem.group_count:
        parameters += 4e5 + 15 * rows * size + groups * size * (50 + 0.3 * problem.shape.known**2)
    if moves.anchors:
        parameters += moves.stretch_probability * (3e5 + 0.1 * rows * size**2)
    return 1e-9 * (parameters + moves.scan_probability * cells)
