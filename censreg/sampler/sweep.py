"""One Gibbs sweep: the parameters given the completed rows, then the rows given the parameters."""

from typing import Literal, NamedTuple

import numpy as np

from ..arrays import Floats, Ints, Mask
from ..kernels.rows import Forms, Rows
from ..kernels.updates import joint, reassignment, slices, univariate
from .additions import hyperpriors
from .additions.hyperpriors import Grams
from .additions.stretch import Anchors, stretched
from .prior import Prior
from .state import Parameters, Problem

Update = Literal["auto", "joint", "univariate"]


class Moves(NamedTuple):
    """How a sweep moves. Every choice leaves the posterior invariant."""

    update: Update = "auto"
    scan_probability: float = 1.0
    label_probability: float = 1.0
    directions: Floats = np.zeros((0, 0))  # of the line moves
    line_probability: float = 1.0
    blocks: Ints | None = None  # each column's, for rows too large for one joint draw
    persistence: float = 0.0  # of the coefficients, Gamma and Omega: below 0 they are over-relaxed
    jitter: float = 1.0  # of the cells' slice updates: below 1 they are over-relaxed
    anchors: Anchors | None = None  # with them, some sweeps end by stretching the columns
    stretch_probability: float = 1.0


class Report(NamedTuple):
    """The joint update's work. A row that reaches the cap gets a univariate update instead."""

    tried: int = 0
    proposals: int = 0
    fallbacks: int = 0


class State(NamedTuple):
    parameters: Parameters
    rows: Rows  # changed in place by each sweep
    grams: Grams


def sweep(
    rng: np.random.Generator, problem: Problem, prior: Prior, moves: Moves, state: State
) -> tuple[State, Report]:
    current, rows, grams = state
    drawn = hyperpriors.update(rng, problem, prior, current, rows, grams, moves.persistence)
    structure = problem.structure
    if not len(problem.bounds.columns) and structure.components == 1 and structure.link != "logit":
        return State(drawn, rows, grams), Report()
    report = update_rows(rng, problem, moves, drawn.forms(problem.grain), rows)
    if moves.anchors and rng.random() < moves.stretch_probability:
        variances = hyperpriors.coefficient_variances(problem, prior, drawn.regression)
        drawn = stretched(rng, problem, moves.anchors, drawn, variances, rows)
    return State(drawn, rows, Grams.of(problem, rows)), report


def update_rows(
    rng: np.random.Generator, problem: Problem, moves: Moves, forms: Forms, rows: Rows
) -> Report:
    if problem.structure.components > 1:
        relabelled = _some(rng, len(rows.labels), moves.label_probability * moves.scan_probability)
        reassignment.relabel(rng, rows, problem.cells, relabelled, forms)
    active, report = _some(rng, len(rows.labels), moves.scan_probability), Report()
    if moves.update == "auto":
        lines = moves.directions[: None if rng.random() < moves.line_probability else 0]
        slices.by_slices(rng, rows, problem.bounds, active, forms, lines, moves.jitter)
    if moves.update == "joint":
        blocks = (
            np.arange(problem.shape.size) // joint.LARGEST_BLOCK
            if moves.blocks is None
            else moves.blocks
        )
        tried, proposals, active = joint.jointly(
            rng, rows, problem.cells, active, forms, blocks, joint.PROPOSAL_CAP
        )
        report = Report(tried, proposals, int(active.sum()))
    if moves.update == "univariate" or report.fallbacks:
        univariate.one_by_one(rng, rows, problem.cells, active, forms)
    if problem.structure.link == "logit":
        update_logit_weights(rng, problem, forms, rows)
    return report


def update_logit_weights(
    rng: np.random.Generator, problem: Problem, forms: Forms, rows: Rows
) -> None:
    """weight ~ PG(1, eta), and the working response is (y - 1/2) / weight (Polson et al., 2013)."""
    from polyagamma import random_polyagamma

    last, labelled = problem.shape.size - 1, problem.labelled
    eta = -np.einsum(
        "ij,ij->i", rows.values[labelled, :last], forms.residual[rows.labels[labelled], :last]
    )
    # Its default method is inexact, or fails, far from 0.
    rows.weights[labelled] = random_polyagamma(1, eta, method="alternate", random_state=rng)
    rows.values[labelled, last] = problem.signs[labelled] / 2 / rows.weights[labelled]


def _some(rng: np.random.Generator, count: int, probability: float) -> Mask:
    return rng.random(count) < probability if probability < 1 else np.ones(count, bool)
