"""A row's density with its line integrated out, against quadrature along that line."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

from censreg.kernels.updates import segments
from prior_draws import FIXED, World, draw_world

DIRECTION = np.array([0, 0, 0, 1, -0.5, 2, 0, 0])
FREEDOM = np.random.default_rng(0).uniform(0.2, 1, (45, 8))


@pytest.fixture(scope="module")
def world():
    problem, state = draw_world(np.random.default_rng(3), World(prior=FIXED, rows=45))
    forms = state.forms(problem.rounding)
    lines = segments.Lines(DIRECTION, FREEDOM * (problem.bounds.lower < problem.bounds.upper))
    return problem, state, segments.through(state.rows, problem.bounds, forms, lines)


def on_line(problem, state, i, sigma2):
    """Row i's density along its line, and that line's ends. None if it has no line."""
    (lower, upper), row = (side[i] for side in problem.bounds[:2]), state.rows.values[i]
    step = DIRECTION * FREEDOM[i] * (lower < upper)
    known, size = problem.shape.known, problem.shape.size
    mean = row[:known] @ state.covariates.gamma[0]
    covariates = stats.multivariate_normal(mean, np.linalg.inv(state.covariates.precision[0]))

    def density(t):
        z = row + t * step
        response = stats.norm.pdf(z[size - 1], z[: size - 1] @ state.beta[0], sigma2**0.5)
        return response * covariates.pdf(z[known : size - 1])

    ends = np.sort((np.array([lower, upper]) - row)[:, step != 0] / step[step != 0], axis=0)
    return density, (ends[0].max(initial=-60), ends[1].min(initial=60)) if step.any() else None


def mass(density, ends):
    return integrate.quad(density, *ends, points=[0], epsabs=0)[0] if ends else density(0)


def test_the_densities_are_the_integrals_along_the_lines(world):
    problem, state, found = world
    labelled, expected = np.flatnonzero(problem.labelled), np.zeros(len(found.miss))
    for i in labelled:
        low, high = (mass(*on_line(problem, state, i, sigma2)) for sigma2 in (0.2, 0.9))
        expected[i] = np.log(high / low)
    ratios = segments.log_densities(found, 0.9) - segments.log_densities(found, 0.2)
    assert_allclose(ratios, expected, atol=1e-6)
    assert 10 < np.count_nonzero(found.lever[labelled]) < len(labelled)


def test_each_row_keeps_its_quantile(world):
    problem, state, found = world
    distances = segments.steps(found, 0.9, 0.2)[: len(problem.lower)]
    assert np.count_nonzero(distances) > 10 and not distances[~problem.labelled].any()
    for i in np.flatnonzero(distances):
        (before, ends), (after, _) = (on_line(problem, state, i, sigma2) for sigma2 in (0.9, 0.2))
        old = integrate.quad(before, ends[0], 0, epsabs=0)[0] / mass(before, ends)
        new = integrate.quad(after, ends[0], distances[i], epsabs=0)[0] / mass(after, ends)
        assert new == pytest.approx(old, abs=1e-6)
