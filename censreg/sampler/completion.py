"""The sweep's fourth step: all that is unknown about each row, given the parameters."""

from typing import Literal, NamedTuple

import numpy as np

from ..arrays import Floats, Ints, Mask, Rng
from ..kernels.rows import Forms, Rows
from ..kernels.updates import joint, reassignment, slices, univariate
from .additions.stretch import Anchors
from .problem import Problem

Update = Literal["auto", "joint", "univariate"]


class Moves(NamedTuple):
    """How a sweep moves. Every choice leaves the posterior invariant."""

    update: Update = "auto"
    scan_probability: float = 1.0
    reassign_probability: float = 1.0  # of offering a row the other components
    directions: Floats = np.zeros((0, 0))  # of the line moves
    line_probability: float = 1.0
    blocks: Ints | None = None  # each column's, for rows too large for one joint draw
    relaxation: float = 0.0  # below 0, the parameters are over-relaxed
    jitter: float = 1.0  # below 1, the cells' slice updates are over-relaxed
    anchors: Anchors | None = None  # with them, some sweeps end by stretching the columns
    stretch_probability: float = 1.0
    collapse_probability: float = 0.0  # of moving sigma and the cells together
    freedom: Floats = np.zeros((0, 0))  # each cell's, in that move


class Report(NamedTuple):
    """The joint update's work. A row that reaches the cap gets a univariate update instead."""

    tried: int = 0
    proposals: int = 0
    fallbacks: int = 0


def complete_rows(
    rng: Rng,
    problem: Problem,
    moves: Moves,
    forms: Forms,
    rows: Rows,
    offsets: Floats | None = None,
) -> Report:
    """The forms are the density of the rows less their `offsets`."""
    if problem.structure.components > 1:
        offered = _some(rng, rows, moves.reassign_probability * moves.scan_probability)
        reassignment.reassign(rng, rows, problem.cells, offered, forms)
    if offsets is None:
        own, report = rows, _draw_cells(rng, problem, moves, forms, rows)
    else:
        own, shifted = rows._replace(values=rows.values - offsets), _Shifted(problem, offsets)
        report = _draw_cells(rng, shifted, moves, forms, own)
        shifted.put_back(own.values, rows.values)
    if (kind := problem.structure.kind).weighs_rows:  # then sigma is 1
        last = problem.shape.size - 1
        minus_beta = forms.residual[rows.components, :last]
        fitted = -np.einsum("ij,ij->i", own.values[:, :last], minus_beta)
        fitted += 0.0 if offsets is None else offsets[:, last]
        kind.draw_weights(rng, rows, problem.signs, fitted, last)
    return report


class _Shifted:
    """A problem whose cells have moved down by their offsets."""

    def __init__(self, problem: Problem, offsets: Floats) -> None:
        self.shape, self.structure = problem.shape, problem.structure
        self._problem, self._offsets = problem, offsets
        bounds, cells = problem.bounds, problem.cells
        self._open = np.arange(len(offsets)).repeat(np.diff(cells.starts)), cells.columns
        steps = offsets[self._open]
        self.bounds = bounds._replace(lower=bounds.lower - offsets, upper=bounds.upper - offsets)
        self.cells = cells._replace(lower=cells.lower - steps, upper=cells.upper - steps)

    def put_back(self, shifted: Floats, values: Floats) -> None:
        """Rounding must not take a cell past its bound, where only a dropout may be."""
        drawn, cells = shifted[self._open], self._problem.cells
        ceiling = np.where(drawn > self.cells.upper, np.inf, cells.upper)
        values[self._open] = (drawn + self._offsets[self._open]).clip(cells.lower, ceiling)


def _some(rng: Rng, rows: Rows, probability: float) -> Mask:
    count = len(rows.values)
    return rng.random(count) < probability if probability < 1 else np.ones(count, bool)


def _draw_cells(
    rng: Rng, problem: Problem | _Shifted, moves: Moves, forms: Forms, rows: Rows
) -> Report:
    """The paper's step is the joint update, on the rows that a random scan picks."""
    active, report = _some(rng, rows, moves.scan_probability), Report()
    if moves.update == "joint":
        blocks = moves.blocks
        if blocks is None:
            blocks = np.arange(problem.shape.size) // joint.LARGEST_BLOCK
        tried, proposals, capped = joint.jointly(
            rng, rows, problem.cells, active, forms, blocks, joint.PROPOSAL_CAP
        )
        report = Report(tried, proposals, int(capped.sum()))
        # Under dropout a row's values bear on whether it reaches the cap, so all go on alike.
        active = active if problem.structure.dropout else capped
    if moves.update != "auto" and active.any():
        univariate.one_by_one(rng, rows, problem.cells, active, forms)
    if moves.update == "auto":
        lines = moves.directions[: None if rng.random() < moves.line_probability else 0]
        slices.by_slices(rng, rows, problem.bounds, active, forms, lines, moves.jitter)
    return report
