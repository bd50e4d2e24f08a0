import numpy as np
import pytest

from model_rows import BETA, linear_rows, quick
from monte_carlo import LIMIT, errors


def pooled(copies, y):
    """Least squares on each copy, combined by Rubin's rules: the slopes and their errors."""
    slopes, variances = [], []
    for x in copies:
        design = np.c_[np.ones(len(y)), x]
        estimates, (squares,) = np.linalg.lstsq(design, y)[:2]
        slopes.append(estimates[1:])
        variances.append(squares / (len(y) - 4) * np.linalg.inv(design.T @ design).diagonal()[1:])
    between = (1 + 1 / len(copies)) * np.var(slopes, axis=0, ddof=1)
    return np.mean(slopes, axis=0), np.sqrt(np.mean(variances, axis=0) + between)


@pytest.fixture(scope="module")
def studies():
    found = []
    for seed in range(30):
        X, y, _ = linear_rows(300, seed)
        model = quick(chains=1, draws=100, warmup=60).fit(X, y)
        found.append([pooled(model.impute(X, given, size=10), y) for given in (y, None)])
    return np.array(found).transpose(1, 2, 0, 3)


def test_a_later_regression_is_unbiased_and_its_errors_are_honest(studies):
    slopes, standard_errors = studies[0]
    assert errors(slopes, BETA) < LIMIT
    assert np.std((slopes - BETA) / standard_errors) == pytest.approx(1, abs=0.25)


def test_copies_that_ignore_the_response_fail_that_test(studies):
    assert errors(studies[1][0], BETA) > LIMIT


@pytest.mark.parametrize("components", [1, 3])
def test_copies_keep_observed_cells_and_respect_limits(components):
    X, y, _ = linear_rows(100)
    copies = quick(n_components=components, draws=100).fit(X, y).impute(X, y, size=4)
    assert copies.shape == (4, 100, 3)
    assert ((X.lower <= copies) & (copies <= X.upper)).all()
    assert (copies[:, X.censored].std(axis=0) > 0).all()
