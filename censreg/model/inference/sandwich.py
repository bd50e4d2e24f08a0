"""Draws from weighted rows, rescaled to the spread that the survey's design gives them.

Weighted chains settle round the weighted maximum of the likelihood, but their spread knows nothing
of the design. Binder's (1983) linearisation gives it as H^-1 V H^-1, where V is the design's
covariance of the total score. H is the information in what was observed: that of complete rows,
less the variance of their scores over draws of the open cells (Louis, 1982).

The covariates' model enters as one regression for each column, on w and the columns before it.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import linalg

from ...arrays import Floats, Ints, Rng
from ...kernels.rows import Forms, Rows, quadratics
from ...sampler.additions.hyperpriors import coefficient_variances
from ...sampler.chains.draws import Draws
from ...sampler.chains.imputation import completed_under
from ...sampler.completion import Moves, complete_rows
from ...sampler.problem import Problem
from ...sampler.responses.kind import BinaryKind
from ...survey import Survey

_COPIES = 400  # of the open cells
# Multiplications in all. Past them, the least censored columns' parameters count as known.
_BUDGET = 2e11
_LEAST_SHARE = 0.01  # of a direction's information that is observed. Less is lost in the noise
_NEWTON_STEPS = 20  # at most, each of no more than one posterior sd
_SETTLED = 0.2  # the change in the variances from one step to the next
_RIDGE = 0.01  # the precision of a weak prior on Gamma


class _Point(NamedTuple):
    """One value of the parameters."""

    beta: Floats
    sigma: float
    gamma: Floats
    precision: Floats
    dropout: Floats

    def forms(self) -> Forms:
        parts = self.gamma, self.precision, self.beta, np.array(self.sigma**2)
        return Forms(*quadratics(*(part[None] for part in parts)), np.zeros(1), self.dropout)


def rescaled(rng: Rng, problem: Problem, survey: Survey, draws: Draws) -> Draws:
    """The regression's coefficients, and sigma. Gamma and Omega keep their spread."""
    regressors, is_binary = problem.shape.regressors, problem.structure.kind.is_binary
    series = draws.coefficients[:, :, 0, regressors]
    own = draws.coefficients, draws.sigma, draws.gamma, draws.precision
    beta, sigma, gamma, precision = (part.mean(axis=(0, 1))[0] for part in own)
    point = _Point(beta, float(sigma), gamma, precision, draws.dropout.mean(axis=(0, 1)))
    slopes = series[..., 1 + problem.shape.controls :]
    prior = 1 / coefficient_variances(problem, float(np.mean(slopes**2)) if slopes.size else 1.0)
    if is_binary:
        _move_to_mode(rng, problem, point, prior, series.std(axis=(0, 1)))
    else:
        series = np.concatenate([series, np.log(draws.sigma)], axis=-1)
    centre = np.append(point.beta[regressors], math.log(sigma))[: series.shape[-1]]

    scores, inverse = _Scores(problem, point, _affordable(problem)).observed(rng, prior)
    bread = inverse[: len(centre)]
    influences = scores @ bread.T
    influences -= np.average(influences, axis=0, weights=survey.weights)
    # Where the rows say little, as of a category with no event, the prior's doubt remains.
    of_prior = bread[:, : len(prior)] * prior @ bread[:, : len(prior)].T
    series = centre + _with_covariance(series, survey.covariance_of_total(influences) + of_prior)

    coefficients = draws.coefficients.copy()
    coefficients[:, :, 0, regressors] = series[..., : len(regressors)]
    sigmas = draws.sigma if is_binary else np.exp(series[..., -1:])
    return draws._replace(coefficients=coefficients, sigma=sigmas)


def _move_to_mode(rng: Rng, problem: Problem, point: _Point, prior: Floats, sds: Floats) -> None:
    """A binary model's mean lies further from 0, the more so as the weights vary."""
    assert problem.sample_weights is not None
    regressors, before = problem.shape.regressors, np.zeros(len(prior))
    for _ in range(_NEWTON_STEPS):
        scores, inverse = _Scores(problem, point, 0).observed(rng, prior)
        step = inverse @ (problem.sample_weights @ scores - prior * point.beta[regressors])
        length = np.abs(step / np.maximum(sds, 1e-9)).max()
        point.beta[regressors] += step / max(1.0, length)
        # A short step is not enough: for a category with no event, the curvature changes within it.
        if length < 1 and np.allclose(before, np.diag(inverse), rtol=_SETTLED, atol=0):
            return
        before = np.diag(inverse) * (length < 1)  # only a whole step reaches its target


def _affordable(problem: Problem) -> int:
    """How many of the columns with open cells can have their regressions counted."""
    shape, rows = problem.shape, problem.bounds.is_incomplete.sum()
    sizes = len(shape.regressors) + np.cumsum(shape.size - 1 - np.arange(shape.modelled))
    with_open_cells = (problem.bounds.columns < shape.size - 1).sum()
    return int(min(with_open_cells, (_COPIES * rows * sizes.astype(float) ** 2 < _BUDGET).sum()))


class _Scores:
    """Of the response's regression, and of those of the `count` columns that are most open."""

    def __init__(self, problem: Problem, point: _Point, count: int) -> None:
        assert problem.sample_weights is not None
        self.problem, self.point, self.weights = problem, point, problem.sample_weights
        known, p = problem.shape.known, problem.shape.modelled
        order: Ints = np.argsort((problem.lower < problem.upper)[:, known:-1].sum(axis=0))
        # Backwards, so that each whitened column depends only on those before it.
        precision = point.precision[np.ix_(order[::-1], order[::-1])] * (1 + 1e-12 * np.eye(p))
        self.whiten = np.zeros((p, p))
        self.whiten[order] = np.linalg.cholesky(precision)[::-1, ::-1]
        self.places = range(known + p - count, known + p)

    def observed(self, rng: Rng, prior: Floats) -> tuple[Floats, Floats]:
        """Each row's score, and the inverse of H."""
        problem, forms = self.problem, self.point.forms()
        rows, varies = completed_under(rng, problem, forms, False), problem.bounds.is_incomplete
        roots = np.sqrt(self.weights[varies])[:, None]
        copies = _COPIES if varies.any() else 1
        first, complete = self._complete(rows)
        sums, products = np.zeros((len(roots), first.shape[1])), np.zeros_like(complete)
        for _ in range(copies - 1):
            complete_rows(rng, problem, Moves("joint"), forms, rows)
            scores, information = self._complete(rows)
            gaps = roots * (scores - first)[varies]
            sums, products, complete = sums + gaps, products + gaps.T @ gaps, complete + information
        first[varies] += sums / roots / copies
        missing = (products - sums.T @ sums / copies) / max(copies - 1, 1)
        ridge = np.append(prior, np.full(len(complete) - len(prior), _RIDGE))
        lost, vectors = linalg.eigh(missing, complete / copies + np.diag(ridge))
        return first, vectors / np.maximum(1 - lost, _LEAST_SHARE) @ vectors.T

    def _complete(self, rows: Rows) -> tuple[Floats, Floats]:
        """The scores of completed rows, and their information. A scale is taken by its log."""
        (beta, sigma, gamma, _, _), problem, weights = self.point, self.problem, self.weights
        shape, kind = problem.shape, problem.structure.kind
        z = rows.values[:, : shape.size]
        fitted, regressors = z[:, :-1] @ beta, z[:, shape.regressors]
        if isinstance(kind, BinaryKind):
            slopes, curvatures = kind.derivatives(problem.signs, fitted)
        else:
            curvatures = problem.labelled / sigma**2
            slopes = curvatures * (z[:, -1] - fitted)
        scores = [regressors * slopes[:, None]]
        blocks = [regressors.T * (weights * curvatures) @ regressors]
        if not kind.is_binary:
            scores.append((sigma * slopes) ** 2 - problem.labelled)
            blocks.append(2 * weights @ problem.labelled)
        w = z[:, : shape.known]
        white = np.hstack([w, (z[:, shape.known : -1] - w @ gamma) @ self.whiten])
        gram = white.T * weights @ white
        for place in self.places:
            scores += [white[:, :place] * white[:, place, None], white[:, place] ** 2 - 1]
            blocks += [gram[:place, :place], 2 * weights.sum()]
        return np.column_stack(scores), linalg.block_diag(*blocks)


def _with_covariance(series: Floats, covariance: Floats) -> Floats:
    """The draws' gaps from their mean, changed as little as will give them this covariance."""
    gaps = series - series.mean(axis=(0, 1))
    flat = gaps.reshape(-1, gaps.shape[-1])
    own = flat.T @ flat / len(flat)
    whiten = _power(own, -0.5)
    return gaps @ whiten @ _power(whiten @ covariance @ whiten, 0.5) @ _power(own, 0.5)


def _power(matrix: Floats, exponent: float) -> Floats:
    values, vectors = np.linalg.eigh(matrix)
    return vectors * np.maximum(values, 1e-14 * values.max() + 1e-100) ** exponent @ vectors.T
