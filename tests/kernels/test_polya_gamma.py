import numpy as np
import pytest

from censreg.kernels import polya_gamma as kernel
from monte_carlo import LIMIT, errors


def worst_error(draws, eta):
    """Of the Laplace transform, which is cosh(eta / 2) / cosh(sqrt(eta^2 / 4 + t / 2))."""
    t = np.array([0.1, 1, 3, 10]) * max(4, 2 * abs(eta))
    near, far = abs(eta) / 2, np.sqrt(eta**2 / 4 + t / 2)
    truth = np.exp(np.logaddexp(near, -near) - np.logaddexp(far, -far))
    return errors(np.exp(-draws[:, None] * t), truth)


def drawn(eta):
    return kernel.polya_gamma(np.random.default_rng(0), np.full(200_000, float(eta)))


@pytest.mark.parametrize("eta", [0, 1e-9, -1, 3.1, 3.2, -8, 60, 2000, -1e6])
def test_draws_have_the_exact_laplace_transform(eta):
    assert worst_error(drawn(eta), eta) < LIMIT


@pytest.mark.parametrize("eta", [0, 3.2, 60])
def test_draws_that_are_one_percent_off_fail_that(eta):
    assert worst_error(1.01 * drawn(eta), eta) > LIMIT


@pytest.mark.parametrize("x", [0.3, 0.63, 0.65, 1.0])
def test_a_proposal_is_accepted_with_the_density_over_its_first_term(x):
    """Too few are rejected for any sample to show this. Either series gives the density."""
    n = np.arange(50) + 0.5
    above, below = np.exp(-((n * np.pi) ** 2) * x / 2), np.exp(-2 * n**2 / x)
    above, below = n * above, n * below * (2 / np.pi / x) ** 1.5
    own, other = (above, below) if x > 0.64 else (below, above)
    chance = other @ (-1.0) ** np.arange(50) / own[0]
    assert kernel._is_accepted(x, chance - 1e-9) and not kernel._is_accepted(x, chance + 1e-9)


def test_an_eta_that_is_not_finite_gives_nan_and_no_endless_loop():
    draws = kernel.polya_gamma(np.random.default_rng(0), np.array([np.nan, np.inf, 1e200]))
    assert np.isnan(draws[:2]).all() and draws[2] == pytest.approx(0.5e-200, abs=0)
