"""One Gibbs sweep: the parameters given the completed rows, then the open cells given them."""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..kernels import updates
from . import conditionals
from .directions import NO_DIRECTIONS
from .prior import Prior
from .state import Covariates, Parameters, Problem, Regression

# (degrees of freedom, scale) of the half-t priors, on the standardised scale.
SIGMA_HALF_T = (3.0, 1.0)
SHRINKAGE_HALF_T = (3.0, 0.5)
# Two degrees of freedom make each correlation uniform.
OMEGA_HALF_T = (2.0, 1.0)
GAMMA_INTERCEPT_SD = 5.0


class Moves(NamedTuple):
    """How the open cells are updated."""

    joint: bool
    scan_probability: float = 1.0
    directions: updates.Directions = NO_DIRECTIONS


class Report(NamedTuple):
    """The joint update's work. A row that reaches the cap gets a univariate update instead."""

    rows: int = 0
    proposals: int = 0
    fallbacks: int = 0


class Grams(NamedTuple):
    labelled: Floats
    everything: Floats


def grams(problem: Problem, values: Floats) -> Grams:
    labelled, unlabelled = values[: problem.labelled], values[problem.labelled :]
    gram = labelled.T @ labelled
    return Grams(gram, gram + unlabelled.T @ unlabelled if len(unlabelled) else gram)


def update_regression(
    rng: np.random.Generator, problem: Problem, prior: Prior, gram: Floats, current: Regression
) -> Regression:
    shape = problem.shape
    variances = np.empty(len(problem.regressors))
    variances[0] = prior.intercept_sd**2
    variances[1 : 1 + shape.controls] = prior.control_sd**2
    variances[1 + shape.controls :] = prior.beta_sd**2 if prior.beta_sd else current.beta_variance
    coefficients = conditionals.coefficients(
        rng, gram, problem.regressors, variances, current.noise_variance
    )

    squares = conditionals.residual_squares(gram, coefficients, problem.labelled)
    if prior.sigma2:
        noise_variance = conditionals.variance(rng, *prior.sigma2, problem.labelled, squares)
    else:
        noise_variance = conditionals.half_t_variance(
            rng, *SIGMA_HALF_T, current.noise_variance, problem.labelled, squares
        )

    beta, beta_variance = coefficients[shape.known :], current.beta_variance
    if prior.beta_sd is None:
        beta_variance = conditionals.half_t_variance(
            rng, *SHRINKAGE_HALF_T, beta_variance, shape.covariates, float(beta @ beta)
        )
    return Regression(coefficients, noise_variance, beta_variance)


def update_covariates(
    rng: np.random.Generator, problem: Problem, prior: Prior, gram: Floats, current: Covariates
) -> Covariates:
    known, p = current.gamma.shape
    if prior.gamma_sd:
        variances = np.full(known, prior.gamma_sd**2)
    else:
        variances = np.full(known, current.gamma_variance)
        variances[0] = GAMMA_INTERCEPT_SD**2
    if prior.omega:
        scales, df = np.full(p, float(prior.omega[0])), float(prior.omega[1])
    else:
        scales = conditionals.omega_scales(rng, *OMEGA_HALF_T, current.precision)
        df = OMEGA_HALF_T[0] + p - 1
    gamma, precision, squares = conditionals.gamma_and_precision(
        rng, gram, variances, scales, df + len(problem.weights)
    )

    gamma_variance = current.gamma_variance
    if prior.gamma_sd is None and known > 1:
        gamma_variance = conditionals.half_t_variance(
            rng, *SHRINKAGE_HALF_T, gamma_variance, (known - 1) * p, float(squares[1:].sum())
        )
    return Covariates(gamma, precision, gamma_variance)


def update_cells(
    rng: np.random.Generator, problem: Problem, moves: Moves, parameters: Parameters, values: Floats
) -> Report:
    """Overwrites the open cells of `values`."""
    rows = problem.incomplete
    if moves.scan_probability < 1:
        rows = rows[rng.random(len(rows)) < moves.scan_probability]
    if not len(rows):
        return Report()
    cells, weights, form = problem.cells, problem.weights, parameters.quadratic()
    report = Report()
    if moves.joint:
        proposals, capped = updates.jointly(
            rng, values, cells, rows, weights, form, updates.PROPOSAL_CAP
        )
        report, rows = Report(len(rows), proposals, len(capped)), capped
    if len(rows):
        updates.one_by_one(rng, values, cells, rows, weights, form, moves.directions)
    return report


def sweep(
    rng: np.random.Generator,
    problem: Problem,
    prior: Prior,
    moves: Moves,
    parameters: Parameters,
    values: Floats,
    gram: Grams,
) -> tuple[Parameters, Grams, Report]:
    """`values` holds the completed rows and is updated in place. `gram` must describe it."""
    parameters = Parameters(
        update_regression(rng, problem, prior, gram.labelled, parameters.regression),
        update_covariates(rng, problem, prior, gram.everything, parameters.covariates),
    )
    report = update_cells(rng, problem, moves, parameters, values)
    return parameters, grams(problem, values) if len(problem.incomplete) else gram, report
